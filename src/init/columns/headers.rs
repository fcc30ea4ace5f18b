//! Guesses what a column means from the words of its header alone.
//!
//! `Lineitem quantity` is split into words, and its longest ending that `headers.txt` knows decides. A header with no
//! known ending, such as `OrderDtl_SellingQuantity`, may still contain a hint. The lists of words in this file are
//! separated by spaces.

use std::sync::LazyLock;

use foldhash::HashMap;
use unicode_normalization::UnicodeNormalization;
use unicode_normalization::char::is_combining_mark;

/// What a column may hold. Each meaning is a section of `headers.txt`.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Meaning {
    /// The number of an order or an invoice.
    Key,
    /// The number of a transaction or a receipt, which may identify the order or only the line.
    Transaction,
    Date,
    ProductCode,
    /// A product's code or its name: the header does not say which.
    Product,
    ProductName,
    Quantity,
    /// The price of one unit.
    Price,
    /// The amount of a whole line.
    Amount,
    /// The total of a whole order.
    Total,
    Shipping,
    Fee,
    Discount,
    Tax,
    AccountNumber,
    /// An account's number or its name: the header does not say which.
    Account,
    AccountName,
    Email,
    LineKey,
    /// What a row is, such as `Order`, `Refund` or `Transfer`.
    RowType,
    Status,
    /// The date on which an order was cancelled.
    Cancelled,
    Currency,
    /// A section that is named after its target, such as `[Order.PoNumber]`.
    OptionalField(&'static str),
}

impl Meaning {
    fn of_section(name: &'static str) -> Self {
        match name {
            "key" => Self::Key,
            "transaction" => Self::Transaction,
            "date" => Self::Date,
            "product code" => Self::ProductCode,
            "product" => Self::Product,
            "product name" => Self::ProductName,
            "quantity" => Self::Quantity,
            "price" => Self::Price,
            "amount" => Self::Amount,
            "total" => Self::Total,
            "shipping" => Self::Shipping,
            "fee" => Self::Fee,
            "discount" => Self::Discount,
            "tax" => Self::Tax,
            "account number" => Self::AccountNumber,
            "account" => Self::Account,
            "account name" => Self::AccountName,
            "email" => Self::Email,
            "line key" => Self::LineKey,
            "row type" => Self::RowType,
            "status" => Self::Status,
            "cancelled" => Self::Cancelled,
            "currency" => Self::Currency,
            target => Self::OptionalField(target),
        }
    }
}

/// One thing that a header may mean.
#[derive(Debug, Clone, Copy)]
pub struct Guess {
    pub meaning: Meaning,
    /// Of two columns with the same meaning, the one with the lower rank is the likelier.
    pub rank: usize,
    /// A weak guess counts only if the column's values confirm it. `Name` is Shopify's order key, but seldom anyone
    /// else's.
    pub is_weak: bool,
}

impl Guess {
    /// Whether the header is not in `headers.txt`, and only a fragment of it suggests the meaning.
    pub fn is_hint(self) -> bool {
        self.rank == RANK_OF_HINT
    }
}

const RANK_OF_HINT: usize = usize::MAX;
/// Each line of `headers.txt` ranks this far behind the line above. That leaves room for the next two penalties.
const RANKS_PER_LINE: usize = 4;
const PENALTY_FOR_PREFIX: usize = 1;
const PENALTY_FOR_INCLUDED_TAX: usize = 2;
const PENALTY_FOR_UNKNOWN_PREFIX: usize = 20;

/// A header may begin with these words and keep its meaning: `Sales order date`, `l_orderkey`.
const ORDER_PREFIXES: &str = "order orders ordered sales sale sold invoice so o l data node edges transaction document \
    header head vbak id auftrag auftrags bestell bestellung verkauf verkaufs kauf rechnungs commande ordre vente \
    pedido venta compra venda ordine verkoop bestel";
/// The same for the columns of a line: `Lineitem quantity`, `order_line/price_unit`. They do not count before `Date`.
const LINE_PREFIXES: &str = "line lineitem lineitems pos dtl item items product products detail details ol sku row \
    variant position article artikel vbap orderitem produit producto produto prodotto articulo articolo";
/// After one of these words, a known header means something else: `Parent order id`, `Cost unit price`.
const MISLEADING_PREFIXES: &str = "purchase original parent related previous external merchant seller reseller \
    customer buyer supplier vendor cost list compare base max min avg average total last first return returned refund \
    refunded cancelled canceled ship shipped shipping delivery due payment paid tax discount fee remaining open \
    available picked backorder stock user created modified account contact blanket replacement source expected \
    requested required in bill billing gift";
/// These words are ignored, so that `Date of order` is `date order`.
const FILLERS: &str = "the of per to and de la le du des del della di do da d en van c y et und";
/// Currencies and time zones at the end of a header, as in `Total USD`.
const UNITS: &str = "usd eur gbp cad aud chf inr lcy utc gmt local iso";
/// The words of endings such as `excl. VAT` and `tax included`.
const TAXES: &str = "tax taxes vat gst btw mwst ust iva tva";
const WITHOUT: &str = "ex excl exclusive excluded excluding without before exkl ohne sin sem";
const WITH: &str = "inc incl inclusive included including with inkl con com";

/// Fragments that suggest a meaning in a header that `headers.txt` does not know.
struct Hint {
    meaning: Meaning,
    suggested_by: &'static str,
    ruled_out_by: &'static str,
}

const HINTS: [Hint; 6] = [
    Hint {
        meaning: Meaning::Quantity,
        suggested_by: "qty menge anzahl stuckzahl quantite cantidad quantidade quantita aantal units sold",
        ruled_out_by: "total stock hand avail open remain back min max pack uom pick alloc reserv price volume date \
            time party",
    },
    Hint {
        meaning: Meaning::Price,
        suggested_by: "price prce preis einzel prix precio preco prezzo prijs valor",
        ruled_out_by: "total gesamt list compare origin msrp book level point tier group purchase einkauf buy ext xtnd \
            ship frete envio",
    },
    Hint {
        meaning: Meaning::Amount,
        suggested_by: "total amount gesamt betrag montant importe ext xtnd sale gross net",
        ruled_out_by: "ship paid due balance",
    },
    Hint {
        meaning: Meaning::Date,
        suggested_by: "date datum fecha data",
        ruled_out_by: "ship deliver due paid pay updat modif end expir request requir promis birth close",
    },
    Hint {
        meaning: Meaning::ProductCode,
        suggested_by: "sku productcode itemcode productid itemid productno itemno artikelno partno",
        ruled_out_by: "parent",
    },
    Hint {
        meaning: Meaning::ProductName,
        suggested_by: "productname itemname title titre titel description bezeichnung",
        ruled_out_by: "type status error job",
    },
];
/// These fragments rule out every one of the [`HINTS`].
const RULES_OUT_ANY_HINT: &str =
    "cost tax vat gst mwst btw duty commission discount rabatt remise fee return refund cancel weight";
const ORDER_WORDS: &str = "order invoice commande ordre pedido auftrag bestell";
/// An export has many dates, so a hint of a date counts only together with one of these fragments.
const SALE_WORDS: &str =
    "order ordre sale sold invoice purchase kauf bestell auftrag rechnung commande vente pedido venta venda ordine";

/// Every header of `headers.txt`, as [`joined`] writes it, with what it may mean.
static VOCABULARY: LazyLock<HashMap<String, Vec<Guess>>> = LazyLock::new(|| {
    let mut vocabulary: HashMap<String, Vec<Guess>> = HashMap::default();
    let mut section = "";
    for (number, line) in include_str!("headers.txt").lines().enumerate() {
        if let Some(name) = line.strip_prefix('[') {
            section = name.trim_end_matches(']');
        } else if !line.starts_with('#') {
            let meaning = Meaning::of_section(section);
            let guess = Guess { meaning, rank: number * RANKS_PER_LINE, is_weak: line.starts_with('?') };
            for header in line.split('|').flat_map(expand_braces).filter(|header| !header.is_empty()) {
                vocabulary.entry(joined(&words(&header))).or_default().push(guess);
            }
        }
    }
    vocabulary
});

/// `{order,invoice} no` gives `order no` and `invoice no`.
fn expand_braces(pattern: &str) -> Vec<String> {
    if let Some((before, rest)) = pattern.split_once('{')
        && let Some((choices, after)) = rest.split_once('}')
    {
        return choices.split(',').flat_map(|choice| expand_braces(&format!("{before}{choice}{after}"))).collect();
    }
    vec![pattern.into()]
}

/// Everything that a header may mean. If `Status (legacy)` means nothing as a whole, it is tried as `Status`.
pub fn guesses(header: &str) -> Vec<Guess> {
    let guesses = guesses_from_words(words(header));
    match header.split_once('(') {
        Some((before, _)) if guesses.is_empty() => guesses_from_words(words(before)),
        _ => guesses,
    }
}

fn guesses_from_words(mut words: Vec<String>) -> Vec<Guess> {
    let mut includes_tax = false;
    if !VOCABULARY.contains_key(&joined(&words)) {
        includes_tax = strip_qualifiers(&mut words);
    }
    let mut guesses = guesses_from_ending(&words);
    if guesses.is_empty() {
        return hints(&joined(&words));
    }
    if includes_tax {
        for guess in &mut guesses {
            guess.rank += PENALTY_FOR_INCLUDED_TAX;
        }
    }
    guesses
}

/// Looks up the longest ending of the header that `headers.txt` knows. The words before that ending are the prefix,
/// which may leave the meaning as it is (`Lineitem quantity`) or change it (`Returned quantity`).
fn guesses_from_ending(words: &[String]) -> Vec<Guess> {
    let longest = (0..words.len()).find_map(|start| Some((start, VOCABULARY.get(&joined(&words[start..]))?)));
    let Some((start, known)) = longest else { return Vec::new() };
    let (prefix, ending) = words.split_at(start);
    if prefix.is_empty() {
        return known.clone();
    }
    let is_order_prefix = prefix.iter().all(|word| is_listed(word, ORDER_PREFIXES));
    let is_known_prefix = prefix.iter().all(|word| is_listed(word, ORDER_PREFIXES) || is_listed(word, LINE_PREFIXES));
    // `Web unit price` is still a unit price. An ending of one word, such as `price`, says too little for that.
    let is_clear_ending =
        (ending.len() > 1 || ending == ["sku"]) && !prefix.iter().any(|word| is_listed(word, MISLEADING_PREFIXES));
    let penalty = if is_known_prefix { PENALTY_FOR_PREFIX } else { PENALTY_FOR_PREFIX + PENALTY_FOR_UNKNOWN_PREFIX };

    let mut guesses = Vec::new();
    for &guess in known {
        let keeps_its_meaning = match guess.meaning {
            // `Id` may be the order key, but `Item id` is not.
            Meaning::Key if guess.is_weak => false,
            Meaning::Date => is_order_prefix || is_clear_ending,
            _ => is_known_prefix || (is_clear_ending && !guess.is_weak),
        };
        if keeps_its_meaning {
            guesses.push(Guess { rank: guess.rank + penalty, ..guess });
        }
    }
    guesses
}

/// What fragments suggest in headers such as `OrderDtl_SellingQuantity`, `ORDERCREATEDDATE` or `Precio del producto`.
/// `header` is as [`joined`] writes it.
fn hints(header: &str) -> Vec<Guess> {
    let has = |fragments| contains_any(header, fragments);
    let mut meanings = Vec::new();
    for hint in &HINTS {
        let is_ruled_out =
            has(hint.ruled_out_by) || has(RULES_OUT_ANY_HINT) || (hint.meaning == Meaning::Date && !has(SALE_WORDS));
        if has(hint.suggested_by) && !is_ruled_out {
            meanings.push(hint.meaning);
        }
    }
    if has(ORDER_WORDS) && (header.ends_with("no") || header.starts_with("no")) && !has("line item pos") {
        meanings.push(Meaning::Key);
    }
    meanings.into_iter().map(|meaning| Guess { meaning, rank: RANK_OF_HINT, is_weak: true }).collect()
}

/// Takes off the last words where they only say how an amount is counted, so that `Price incl. VAT EUR` becomes
/// `Price`. The first word always stays. Returns whether those words said that tax is included.
fn strip_qualifiers(words: &mut Vec<String>) -> bool {
    let mut includes_tax = false;
    loop {
        let ends_with = |list| matches!(&words[..], [_, .., last] if is_listed(last, list));
        let ends_with_tax_and = |list| match &words[..] {
            [_, .., a, b] => (is_listed(a, list) && is_listed(b, TAXES)) || (is_listed(a, TAXES) && is_listed(b, list)),
            _ => false,
        };
        includes_tax |= ends_with_tax_and(WITH) || ends_with("ttc brutto gross incl");
        if ends_with_tax_and(WITH) || ends_with_tax_and(WITHOUT) {
            words.truncate(words.len() - 2);
        } else if ends_with(UNITS) || ends_with("ht ttc netto brutto net gross excl incl") {
            words.pop();
        } else {
            return includes_tax;
        }
    }
}

/// A header's words, in lower case and without accents or fillers. `OrderQty` gives `order` and `qty`.
fn words(header: &str) -> Vec<String> {
    let names: Vec<&str> = header.split('.').map(without_namespace).collect();
    let header = names.join(".").replace("[]", " ").replace('#', " no ").replace('%', " percent ").replace('ß', "ss");
    let mut spaced = String::new();
    let mut previous = ' ';
    for c in header.nfd().filter(|&c| !is_combining_mark(c) && !"º°".contains(c)) {
        if c.is_uppercase() && previous.is_lowercase() {
            spaced.push(' ');
        }
        if c.is_alphanumeric() {
            spaced.extend(c.to_lowercase());
        } else {
            spaced.push(' ');
        }
        previous = c;
    }
    let usual_spelling = |word| match word {
        "n" | "nr" | "nro" | "num" | "nbr" | "numb" => "no",
        "lines" => "line",
        word => word,
    };
    spaced.split_whitespace().filter(|word| !is_listed(word, FILLERS)).map(|word| usual_spelling(word).into()).collect()
}

/// `Name` of a managed package's field `ns__Name__c`, and `Parent` of its relationship `ns__Parent__r`.
fn without_namespace(api_name: &str) -> &str {
    let parts: Vec<&str> = api_name.split("__").collect();
    if let [_, name, _] = parts[..] { name } else { api_name }
}

/// The form in which headers are compared. `ORDERNUMBER` does not show where its words end, so the spaces are left out:
/// both it and `Order No.` become `orderno`.
fn joined(words: &[String]) -> String {
    let mut all = words.concat();
    for number in ["number", "nummer", "numero"] {
        all = all.replace(number, "no");
    }
    all = all.replace("quantity", "qty");
    match all.strip_suffix("nr").or(all.strip_suffix("num")) {
        Some(rest) => format!("{rest}no"),
        None => all,
    }
}

fn is_listed(word: &str, list: &str) -> bool {
    list.split_whitespace().any(|listed| listed == word)
}

fn contains_any(header: &str, fragments: &str) -> bool {
    fragments.split_whitespace().any(|fragment| header.contains(fragment))
}

/// Whether a header says that its money is for one unit, as `Unit price` does. `Price` and `Item price` do not: in some
/// exports they are for the whole line.
pub fn says_per_unit(header: &str) -> bool {
    let words = words(header);
    contains_any(&joined(&words), "unit unid each einzel stuck stuk eenheid rate")
        || words.iter().any(|word| is_listed(word, "pu netpr"))
}

/// Whether a header says that its money is for the whole line, as `Line total` does. `Amount` and `Net value` do not:
/// in some exports they are for one unit.
pub fn says_per_line(header: &str) -> bool {
    contains_any(
        &joined(&words(header)),
        "total gesamt summe ext line ligne linea riga row regel position sales vent vend revenue umsatz netwr",
    )
}

/// Whether a header may be some number of an order, even one that `headers.txt` lacks, such as `Order release id`.
pub fn names_an_order_number(header: &str) -> bool {
    let header = joined(&words(header));
    contains_any(&header, ORDER_WORDS) && contains_any(&header, "id no ref code")
}

/// Whether a header names a fee or a commission that a marketplace or a bank keeps for itself.
pub fn names_a_commission(header: &str) -> bool {
    contains_any(&joined(&words(header)), "fee commis comis gebuhr provision tarifa")
}

/// Whether a header is a field's API name or label, alone or after the name of its object. Both `Channel` and
/// `Order: Channel` name the field with the label `Channel`.
pub fn names_field(header: &str, name_or_label: &str) -> bool {
    let header = words(header);
    let name = joined(&words(name_or_label));
    let names_object =
        |prefix: &[String]| prefix.iter().all(|word| is_listed(word, "order item orderitem line product details"));
    !name.is_empty()
        && (0..header.len()).any(|start| names_object(&header[..start]) && joined(&header[start..]) == name)
}
