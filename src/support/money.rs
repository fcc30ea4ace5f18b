//! Rounding amounts to the decimal places of their currency.

use rust_decimal::{Decimal, RoundingStrategy};

/// `1234.5` becomes `1234.50` in USD, `1235` in JPY and `1234.500` in KWD. An unknown currency gets two decimal places.
pub fn money(amount: Decimal, currency: Option<&str>) -> Decimal {
    let decimals = match currency.unwrap_or_default() {
        "BIF" | "CLP" | "DJF" | "GNF" | "ISK" | "JPY" | "KMF" | "KRW" | "PYG" | "RWF" | "UGX" | "VND" | "VUV"
        | "XAF" | "XOF" | "XPF" => 0,
        "BHD" | "IQD" | "JOD" | "KWD" | "LYD" | "OMR" | "TND" => 3,
        _ => 2,
    };
    let mut amount = amount.round_dp_with_strategy(decimals, RoundingStrategy::MidpointAwayFromZero).normalize();
    amount.rescale(decimals);
    amount
}
