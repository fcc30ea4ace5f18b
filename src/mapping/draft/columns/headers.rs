//! What a header may mean, by its words alone.

use std::sync::LazyLock;

use foldhash::HashMap;
use unicode_normalization::UnicodeNormalization;
use unicode_normalization::char::is_combining_mark;

/// A header may begin with these and keep its meaning: `Lineitem quantity`, `order_line/price_unit`, `l_orderkey`.
const OF_ORDERS: &str = "order orders ordered sales sale sold invoice so o l data node edges transaction document header \
    head vbak id auftrag auftrags bestell bestellung verkauf verkaufs kauf rechnungs commande ordre vente pedido venta \
    compra venda ordine verkoop bestel";
const OF_LINES: &str = "line lineitem lineitems pos dtl item items product products detail details ol sku row variant position article \
    artikel vbap orderitem produit producto produto prodotto articulo articolo";
/// For a header that is no known name: each meaning, with the words that suggest it and those that rule it out.
const HINTS: [(&str, &str, &str); 6] = [
    (
        "quantity",
        "qty menge anzahl stuckzahl quantite cantidad quantidade quantita aantal units sold",
        "total stock hand avail open remain back min max pack uom pick alloc reserv price volume date time party",
    ),
    (
        "price",
        "price prce preis einzel prix precio preco prezzo prijs valor",
        "total gesamt list compare origin msrp book level point tier group purchase einkauf buy ext xtnd ship frete envio",
    ),
    ("amount", "total amount gesamt betrag montant importe ext xtnd sale gross net", "ship paid due balance"),
    (
        "date",
        "date datum fecha data",
        "ship deliver due paid pay updat modif end expir request requir promis birth close",
    ),
    ("product code", "sku productcode itemcode productid itemid productno itemno artikelno partno", "parent"),
    ("product name", "productname itemname title titre titel description bezeichnung", "type status error job"),
];
/// These rule out every one of those.
const OTHER_THINGS: &str =
    "cost tax vat gst mwst btw duty commission discount rabatt remise fee return refund cancel weight";
const ORDERS: &str = "order invoice commande ordre pedido auftrag bestell";
/// A date that is no known name must be said to be that of the sale.
const OF_THE_SALE: &str =
    "order ordre sale sold invoice purchase kauf bestell auftrag rechnung commande vente pedido venta venda ordine";
/// With one of these before it, a name of several words means something else: `Parent order id`, `Cost unit price`.
const MISLEADING: &str = "purchase original parent related previous external merchant seller reseller customer buyer supplier \
    vendor cost list compare base max min avg average total last first return returned refund refunded cancelled canceled \
    ship shipped shipping delivery due payment paid tax discount fee remaining open available picked backorder stock \
    user created modified account contact blanket replacement source expected requested required in bill billing gift";
const FILLERS: &str = "the of per to and de la le du des del della di do da d en van c y et und";
/// Words at the end that say in which unit a column is.
const UNITS: &str = "usd eur gbp cad aud chf inr lcy utc gmt local iso";
const TAXES: &str = "tax taxes vat gst btw mwst ust iva tva";
const WITHOUT: &str = "ex excl exclusive excluded excluding without before exkl ohne sin sem";
const WITH: &str = "inc incl inclusive included including with inkl con com";

/// The rank of a meaning that only a part of the header suggests.
pub const HINTED: usize = usize::MAX;

#[derive(Debug, Clone, Copy)]
pub struct Meaning {
    /// A section of `headers.txt`.
    pub name: &'static str,
    /// The lower, the likelier.
    pub rank: usize,
    /// It counts only if the values bear it out.
    pub is_weak: bool,
}

fn has(list: &str, word: &str) -> bool {
    list.split_whitespace().any(|listed| listed == word)
}

fn holds(header: &str, list: &str) -> bool {
    list.split_whitespace().any(|part| header.contains(part))
}

/// Each way to write a name of `headers.txt`.
fn spellings(name: &str) -> Vec<String> {
    let Some((before, (choices, after))) = name.split_once('{').and_then(|(a, b)| Some((a, b.split_once('}')?))) else {
        return vec![name.into()];
    };
    choices.split(',').flat_map(|choice| spellings(&format!("{before}{choice}{after}"))).collect()
}

static VOCABULARY: LazyLock<HashMap<String, Vec<Meaning>>> = LazyLock::new(|| {
    let (mut all, mut name): (HashMap<String, Vec<Meaning>>, _) = Default::default();
    for (number, line) in include_str!("headers.txt").lines().enumerate().filter(|(_, line)| !line.starts_with('#')) {
        if let Some(section) = line.strip_prefix('[') {
            name = section.trim_end_matches(']');
            continue;
        }
        for spelling in line.split('|').flat_map(spellings).filter(|spelling| !spelling.is_empty()) {
            let meaning = Meaning { name, rank: number * 4, is_weak: line.starts_with('?') };
            all.entry(joined(&words(&spelling))).or_default().push(meaning);
        }
    }
    all
});

/// In lower case and without accents. `OrderQty` is two.
fn words(header: &str) -> Vec<String> {
    // A package's fields are `ns__Name__c`, and a path through them `ns__Parent__r.ns__Name__c`.
    let without_namespace =
        |name| if let [_, name, _] = str::split(name, "__").collect::<Vec<_>>()[..] { name } else { name };
    let header = Vec::from_iter(header.split('.').map(without_namespace)).join(".");
    let header = header.replace("[]", " ").replace('#', " no ").replace('%', " percent ").replace('ß', "ss");
    let (mut spaced, mut last) = (String::new(), ' ');
    for c in header.nfd().filter(|&c| !is_combining_mark(c) && !"º°".contains(c)) {
        spaced.extend((c.is_uppercase() && last.is_lowercase()).then_some(' '));
        spaced.extend(if c.is_alphanumeric() { c } else { ' ' }.to_lowercase());
        last = c;
    }
    let usual = |word| match word {
        "n" | "nr" | "nro" | "num" | "nbr" | "numb" => "no",
        "lines" => "line",
        word => word,
    };
    spaced.split_whitespace().filter(|word| !has(FILLERS, word)).map(|word| usual(word).into()).collect()
}

/// A header in capitals does not show where its words end, so names are compared without their spaces.
fn joined(words: &[String]) -> String {
    let all = ["number", "nummer", "numero"].iter().fold(words.concat(), |all, word| all.replace(word, "no"));
    let all = all.replace("quantity", "qty");
    all.strip_suffix("nr").or(all.strip_suffix("num")).map_or(all.clone(), |rest| format!("{rest}no"))
}

/// Takes off what only says how an amount is counted. Returns whether that is with tax.
fn strip_qualifiers(words: &mut Vec<String>) -> bool {
    let mut is_with_tax = false;
    loop {
        let pair = |list| matches!(&words[..], [_, .., a, b] if (has(list, a) && has(TAXES, b)) || (has(TAXES, a) && has(list, b)));
        let last = |list| matches!(&words[..], [_, .., last] if has(list, last));
        is_with_tax |= pair(WITH) || last("ttc brutto gross incl");
        let length = if pair(WITH) || pair(WITHOUT) {
            2
        } else {
            usize::from(last(UNITS) || last("ht ttc netto brutto net gross excl incl"))
        };
        if length == 0 {
            return is_with_tax;
        }
        words.truncate(words.len() - length);
    }
}

pub fn meanings(header: &str) -> Vec<Meaning> {
    let without_remark = header.split_once('(').map(|(before, _)| before);
    let found = [header].into_iter().chain(without_remark).map(|header| of_words(words(header)));
    found.into_iter().find(|meanings| !meanings.is_empty()).unwrap_or_default()
}

/// The longest ending that is a known name decides. With none, the header's parts may.
fn of_words(mut words: Vec<String>) -> Vec<Meaning> {
    let is_with_tax = !VOCABULARY.contains_key(&joined(&words)) && strip_qualifiers(&mut words);
    let ending = (0..words.len()).find_map(|start| Some((start, VOCABULARY.get(&joined(&words[start..]))?)));
    let meanings = ending.into_iter().flat_map(|(start, meanings)| {
        let (before, name) = words.split_at(start);
        let is_harmless = before.iter().all(|word| has(OF_ORDERS, word) || has(OF_LINES, word));
        let is_telling = (name.len() > 1 || name == ["sku"]) && !before.iter().any(|word| has(MISLEADING, word));
        let fits = move |meaning: &&Meaning| match (meaning.name, meaning.is_weak) {
            _ if before.is_empty() => true,
            ("key", true) => false,
            ("date", _) => is_telling || before.iter().all(|word| has(OF_ORDERS, word)),
            (_, is_weak) => is_harmless || (is_telling && !is_weak),
        };
        let later = usize::from(!before.is_empty()) + 2 * usize::from(is_with_tax) + 20 * usize::from(!is_harmless);
        meanings.iter().filter(fits).map(move |meaning| Meaning { rank: meaning.rank + later, ..*meaning })
    });
    Some(Vec::from_iter(meanings)).filter(|meanings| !meanings.is_empty()).unwrap_or_else(|| of_parts(&joined(&words)))
}

/// What the words within a header suggest: `OrderDtl_SellingQuantity`, `ORDERCREATEDDATE`, `Precio del producto`.
fn of_parts(header: &str) -> Vec<Meaning> {
    let holds = |list: &str| holds(header, list);
    let is_hinted = |&&(name, hints, against): &&(&str, &str, &str)| {
        holds(hints) && !holds(against) && !holds(OTHER_THINGS) && (name != "date" || holds(OF_THE_SALE))
    };
    let is_a_key = holds(ORDERS) && (header.ends_with("no") || header.starts_with("no"));
    let names = HINTS
        .iter()
        .filter(is_hinted)
        .map(|(name, ..)| *name)
        .chain((is_a_key && !holds("line item pos")).then_some("key"));
    names.map(|name| Meaning { name, rank: HINTED, is_weak: true }).collect()
}

/// Whether a price is said to be that of one unit. `Price` and `Item price` are at times that of all.
pub fn is_per_unit(header: &str) -> bool {
    let words = words(header);
    holds(&joined(&words), "unit unid each einzel stuck stuk eenheid rate")
        || words.iter().any(|word| has("pu netpr", word))
}

/// Whether an amount is said to be that of all the units. `Amount` and `Net value` are at times that of one.
pub fn is_per_line(header: &str) -> bool {
    holds(
        &joined(&words(header)),
        "total gesamt summe ext line ligne linea riga row regel position sales vent vend revenue umsatz netwr",
    )
}

/// Whether a header may be some number of the order's, known or not: `Order release id`.
pub fn numbers_orders(header: &str) -> bool {
    let header = joined(&words(header));
    holds(&header, ORDERS) && holds(&header, "id no ref code")
}

/// Whether a header names what a marketplace or a bank keeps for itself.
pub fn is_of_charges(header: &str) -> bool {
    holds(&joined(&words(header)), "fee commis comis gebuhr provision tarifa")
}

/// Whether a header is this name or label of a field, alone or after the name of its object.
pub fn is_called(header: &str, name: &str) -> bool {
    let (header, name) = (words(header), joined(&words(name)));
    let is_object =
        |start: usize| header[..start].iter().all(|word| has("order item orderitem line product details", word));
    !name.is_empty() && (0..header.len()).any(|start| is_object(start) && joined(&header[start..]) == name)
}
