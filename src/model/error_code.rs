//! The codes in the `error_code` column of `report.csv`. Users' scripts match on them, so none may be renamed.

/// Reports spell a variant in capitals: `BrokenRow` is `BROKEN_ROW`.
#[derive(Debug, Clone, PartialEq, strum::IntoStaticStr)]
#[strum(serialize_all = "SCREAMING_SNAKE_CASE")]
pub enum ErrorCode {
    // A row cannot be read.
    /// The row has more or fewer cells than the header, or its file was cut short.
    BrokenRow,
    /// An amount or a quantity is in a cell that is merged over several rows.
    MergedCell,
    /// A formula of the mapping gives no value for this row.
    FormulaError,
    /// The rule's `map` or `map_file` has no entry for the cell.
    UnmappedValue,
    /// The cell is no value for its field, for a reason that has no code of its own.
    InvalidValue,
    /// The cell is no number, or not one that its field allows.
    InvalidNumber,
    /// The file does not show whether `1,234` has a decimal comma or a thousands separator.
    AmbiguousNumber,
    /// The number has more digits than its field holds.
    NumberTooLarge,
    /// The cell is no date or time.
    InvalidDate,
    /// The file does not show whether `03/04/2026` is in March or in April.
    AmbiguousDate,
    /// The cell is neither true nor false.
    InvalidBoolean,
    /// The cell is no Id of the right object.
    InvalidId,
    /// The picklist does not allow this value.
    InvalidPicklistValue,
    /// The text is longer than its field holds.
    TooLong,
    /// A spreadsheet has turned a key into something like `1.6E+13`.
    MangledKey,

    // The rows do not make a sound order.
    /// The row does not say which order or contract it belongs to.
    MissingKey,
    /// A line's order has no row in the table of orders.
    MissingOrder,
    /// An order has no row in any table of lines.
    NoLines,
    /// Two lines of one order have the same `line_key`.
    DuplicateLineKey,
    /// Two rows of one record give a field different values.
    RowsDisagree,
    /// Two of the files hold the same order.
    FilesOverlap,
    /// An earlier release read this key as another, which other rows have too.
    KeyWasReadOtherwise,
    /// A field that the org requires has no value.
    RequiredFieldMissing,
    /// The lines do not add up to the total that the file gives.
    TotalMismatch,
    /// An order's account, price book or currency is not its contract's.
    ContractMismatch,
    /// A record's dates are in the wrong order, or outside those of its parent.
    DateOutOfRange,
    /// The file gives a status past Draft, and the run has no `--activate`.
    StatusNotDraft,
    /// The org has no such status.
    InvalidStatus,
    /// The file sets an audit field of a record that could then not be found again.
    AuditFieldNeedsKey,
    /// A line and its children do not fit into one request.
    TooManyRecords,

    // A lookup has failed.
    /// The org has no such record, or this user cannot see it.
    NotFound,
    /// The org has more than one such record.
    SeveralMatches,
    /// Two columns for one field lead to different records.
    LookupsDisagree,
    /// The product's price book entry is not active.
    InactiveEntry,
    /// The price book has no price for the product in the order's currency.
    WrongCurrency,
    /// The price book entry is in another price book than the order's.
    WrongPriceBook,

    // The file and the org disagree.
    /// The org has this order with other content.
    ContentDiffers,
    /// A record that was imported is no longer in the org.
    DeletedSince,
    /// The key was imported into another record than the one whose Id the file gives.
    KeyInUse,
    /// Lines for an `Order.Id` look like lines that were added to that order before.
    RepeatedLines,
    /// Lines cannot be added to an order that is activated.
    OrderActivated,
    /// The update would delete records, and the run has no `--prune`.
    NeedsPrune,
    /// The update would change an activated order, and the run has no `--reopen`.
    NeedsReopen,
    /// The update does not fit into one Composite call.
    ChangeTooLarge,
    /// The org took an update, and does not hold its values.
    NotKept,

    // The row waits for something else.
    /// The row is sound, but its order or contract cannot go in.
    Held,
    /// The run stopped before this row's turn.
    NotSent,
    /// Sending failed for a passing reason, again and again.
    GaveUp,
    /// A request was sent and not answered. Running again settles it.
    InDoubt,
    /// The org does not show what came of a request. A person must look.
    CannotTell,

    /// The org has refused the record with this code of its own, such as `FIELD_CUSTOM_VALIDATION_EXCEPTION`.
    FromOrg(String),
}

impl ErrorCode {
    pub fn as_str(&self) -> &str {
        match self {
            Self::FromOrg(code) => code,
            ours => ours.into(),
        }
    }

    /// The code as a report shows it. A row that needs no code has an empty cell.
    pub fn cell(code: Option<&Self>) -> &str {
        code.map_or("", Self::as_str)
    }
}
