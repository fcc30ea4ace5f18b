//! Finding accounts, products and other records.

use crate::harness::*;

const BY_NAME: &str =
    "order_key,Order.Account.Name,Order.EffectiveDate,OrderItem.Product2.ProductCode,OrderItem.Quantity";

fn by_names(names: &[&str]) -> String {
    let row =
        |(number, name): (usize, &&str)| format!("K{number},\"{}\",2026-03-02,LOCK-1,1\n", name.replace('"', "\"\""));
    format!("{BY_NAME}\n{}", names.iter().enumerate().map(row).collect::<String>())
}

#[test]
fn text_stays_text_in_a_query() {
    let world = World::plain();
    let mut names = ["x' OR Name != '", "back\\slash\\", "\"quoted\" 100% & more+", "注文 #1?"];
    for name in names {
        world.org.create("Account", json!({ "Name": name }));
    }
    world.import(by_names(&names), "").exits(0);
    names.sort_unstable();
    assert_eq!(world.org.values("Account.Name", "Order"), names);
}

#[test]
fn one_exact_match_goes_before_one_that_ignores_case() {
    let world = World::plain();
    for name in ["Acme", "ACME", "Twin", "Twin"] {
        world.org.create("Account", json!({ "Name": name }));
    }
    let ran = world.import(by_names(&["ACME", "juniper outfitters", "acme", "Twin", "Juniper Outfiters"]), "");
    ran.exits(1)
        .rows("created created invalid:SEVERAL_MATCHES invalid:SEVERAL_MATCHES invalid:NOT_FOUND")
        .says("did you mean `Juniper Outfitters`?");
    assert_eq!(world.org.values("Account.Name", "Order"), ["ACME", "Juniper Outfitters"]);
}

#[test]
fn many_values_take_few_queries_within_the_uri_limit_and_pages_are_followed() {
    let world = World::plain();
    let names: Vec<String> = (0..600).map(|number| format!("Kunde Nummer {number} mit einem längeren Namen")).collect();
    world.write("in.csv", by_names(&names.iter().map(String::as_str).collect::<Vec<_>>()));
    world.command("practice seed in.csv").env("PLACEORDER_STATE_DIR", world.path("org")).status().unwrap();
    world.org.behave(json!({ "page_size": 150 }));
    world.run("import in.csv --dry-run").exits(0).all("valid");
    assert!(world.org.stat("calls") < 20, "{}", world.org.stats());
}

#[test]
fn any_relationship_can_be_looked_up() {
    let world = World::plain();
    world.org.create("Contact", json!({ "LastName": "Buying desk", "Email": "buying@shop.example" }));
    let header = format!("{HEADER},Order.BillToContact.Email,Order.Owner.Username,Order.Account.Name");
    let row = |key, name| {
        format!("{key},A-100,2026-03-02,LOCK-1,1,5,BUYING@shop.example,colleague@practice.example,{name}\n")
    };
    world
        .import(format!("{header}\n{}{}", row("K1", "Harbor Cycle Works"), row("K2", "Juniper Outfitters")), "")
        .rows("created invalid:LOOKUPS_DISAGREE");
    assert_eq!(world.org.values("BillToContact.LastName", "Order"), ["Buying desk"]);
    assert_eq!(world.org.values("Owner.Username", "Order"), ["colleague@practice.example"]);
}

#[test]
fn a_product_leads_to_the_active_entry_of_the_orders_book_and_currency() {
    let world = World::new(json!({ "multi_currency": true }));
    let org = &world.org;
    let entry = |code: &str, is_active: bool| {
        let product = org.id(&format!("Product2 WHERE ProductCode = '{code}'"));
        json!({ "Pricebook2Id": org.standard_book(), "Product2Id": product, "UnitPrice": 31, "IsActive": is_active, "CurrencyIsoCode": "EUR" })
    };
    org.create("PricebookEntry", entry("LOCK-1", true));
    org.create("PricebookEntry", entry("HELMET-M", false));
    let cases = [
        ",,LOCK-1,",
        ",EUR,LOCK-1,",
        "Partner,,LOCK-1,",
        ",EUR,HELMET-M,",
        ",GBP,LOCK-1,",
        "Partner,,LIGHT-2,",
        &format!("Partner,,,{}", org.entry("BIKE-100")),
    ];
    let rows: String =
        cases.iter().enumerate().map(|(number, case)| format!("K{number},A-100,2026-03-02,1,{case}\n")).collect();
    let header = "order_key,Order.Account.AccountNumber,Order.EffectiveDate,OrderItem.Quantity,Order.Pricebook2.Name,Order.CurrencyIsoCode,OrderItem.Product2.ProductCode,OrderItem.PricebookEntryId";
    let ran = world.import(format!("{header}\n{rows}"), "");
    let ran = ran.rows("created created created invalid:INACTIVE_ENTRY invalid:WRONG_CURRENCY invalid:WRONG_PRICE_BOOK invalid:WRONG_PRICE_BOOK");
    world
        .import(format!("{header}\nK9,A-100,2026-03-02,1,Partner,,LIGHT-2,\n"), "")
        .rows("invalid:NOT_FOUND")
        .says("the product exists");
    assert_eq!(org.values("UnitPrice", "OrderItem"), ["27.6", "31", "34.5"]);
    assert_eq!(ran.summary["amounts_by_currency"]["EUR"]["org"], "31.00");
}

#[test]
fn a_code_saved_as_a_float_gets_its_hint() {
    World::plain()
        .import(format!("{HEADER}\nK1,17850.0,2026-03-02,LOCK-1,1,5\n"), "")
        .exits(1)
        .says("`type = \"integer\"`");
}

#[test]
fn an_inactive_price_book_is_for_the_org_to_judge() {
    side_by_side([(true, 0, "created"), (false, 1, "rejected")], |(is_taken, code, status)| {
        let world = World::new(json!({ "inactive_standard_price_book": true, "takes_inactive_price_books": is_taken }));
        world.import(orders(1, 1), "").exits(code).all(status).says("`Standard Price Book`, which is not active");
        assert_eq!(world.org.count("Order"), usize::from(is_taken));
    });
}

#[test]
fn several_entries_of_one_product_have_a_hint_that_leads_on() {
    let world =
        World::new(json!({ "selling_models": true, "define": "PricebookEntry\n  External_Id__c string 80 unique" }));
    let product = world.org.id("Product2 WHERE ProductCode = 'BIKE-100'");
    let entry = json!({ "Product2Id": product, "Pricebook2Id": world.org.standard_book(), "UnitPrice": 60, "IsActive": true, "External_Id__c": "MONTHLY" });
    let entry = world.org.create("PricebookEntry", entry);
    world.import(orders(1, 1), "").rows("invalid:SEVERAL_MATCHES").says("all of one product").says(&entry);
    let by_entry =
        orders(1, 1).replace("Product2.ProductCode", "PricebookEntry.External_Id__c").replace("BIKE-100", "MONTHLY");
    world.import(by_entry, "").exits(0);
    assert_eq!(world.org.values("PricebookEntryId", "OrderItem"), [entry]);
}

#[test]
fn a_lookup_may_stand_before_the_id_column_of_the_same_field() {
    let world = World::plain();
    let (second, third) = (world.org.account("A-200"), world.org.account("A-300"));
    let header = HEADER.replace("AccountNumber", "AccountNumber,Order.AccountId");
    let accounts = ["A-100,".to_owned(), format!(",{second}"), format!("A-300,{third}"), format!("A-400,{third}")];
    let rows =
        accounts.iter().enumerate().map(|(number, account)| format!("K{number},{account},2026-03-02,LOCK-1,1,5\n"));
    world
        .import(format!("{header}\n{}", String::from_iter(rows)), "")
        .rows("created created created invalid:LOOKUPS_DISAGREE");
    assert_eq!(world.org.lines("Order.Account.AccountNumber"), ["K0 A-100", "K1 A-200", "K2 A-300"]);
}
