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
