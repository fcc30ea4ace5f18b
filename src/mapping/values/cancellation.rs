//! Telling a status that ends an order by its name.

/// How the names of statuses that end an order begin or go on, in the languages that orgs are commonly set up in.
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

pub fn reads_as_cancellation(name: &str) -> bool {
    let name = name.to_lowercase();
    CANCELLATIONS.iter().any(|word| name.contains(word))
}

/// `Partly cancelled`, `Cancellation requested` and their like say something else.
pub fn is_plainly_cancelled(status: &str) -> bool {
    let status = status.to_lowercase();
    let words: Vec<&str> = status.split([' ', '_', '-']).filter(|word| !["", "order", "wc"].contains(word)).collect();
    matches!(words[..], [word] if reads_as_cancellation(word) && !["un", "not", "non", "part", "pend"].iter().any(|start| word.starts_with(start)) && !word.contains("request") && !word.contains("pending"))
}
