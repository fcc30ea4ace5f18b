//! Recognising from its name that a status, such as `Cancelled` or `Storniert`, means that an order is cancelled.

/// Word stems, in the languages that orgs are commonly set up in.
const CANCELLATIONS: [&str; 22] = [
    "cancel",
    "annul",
    "anulad",
    "anulow",
    "storn",
    "void",
    "reject",
    "declin",
    "abandon",
    "withdrawn",
    "terminat",
    "delet",
    "discard",
    "expired",
    "abgebrochen",
    "abgelehnt",
    "avbrut",
    "отмен",
    "キャンセル",
    "取消",
    "取り消",
    "취소",
];

/// Whether the name mentions a cancellation at all. `Partly cancelled` does.
pub fn reads_as_cancellation(name: &str) -> bool {
    let name = name.to_lowercase();
    CANCELLATIONS.iter().any(|word| name.contains(word))
}

/// Whether the status is one word for "cancelled", as `Void`, `Order cancelled` and WooCommerce's `wc-cancelled` are.
/// `Partly cancelled`, `Uncancelled` and `Cancellation requested` mean something else.
pub fn is_plainly_cancelled(status: &str) -> bool {
    let status = status.to_lowercase();
    let words: Vec<&str> = status.split([' ', '_', '-']).filter(|word| !["", "order", "wc"].contains(word)).collect();
    let [word] = words[..] else { return false };
    let is_qualified = ["un", "not", "non", "part", "pend"].iter().any(|start| word.starts_with(start))
        || word.contains("request")
        || word.contains("pending");
    reads_as_cancellation(word) && !is_qualified
}
