//! Picklists as admins set them up, record types, and the other kinds of field.

use crate::harness::*;

const FIELDS: &str = "Order
  Terms__c picklist N30=Net+30,N60=Net+60,X1=Special,X2=Special
  Source__c picklist W=Web+shop,F=Fair open
  Tags__c multipicklist R=Rush,G=Gift+wrap,B=Bulky
  Carrier__c picklist Post,Sea,Air
  Service__c picklist S1=Standard/Post/Sea,E1=Express/Post,E2=Express/Air by Carrier__c
  Wrap__c picklist Paper/true by Gift__c
  Cutoff__c time
  Rebate__c percent 2";

/// One order for each row of `rows`, which gives these fields of Order.
fn file(fields: &str, rows: &[&str]) -> String {
    let header: String = fields.split(',').map(|field| format!(",Order.{field}")).collect();
    let row = |(at, cells)| format!("K{at},A-100,2026-03-02,BIKE-100,1,5,{cells}\n");
    format!("{HEADER}{header}\n{}", rows.iter().enumerate().map(row).collect::<String>())
}

fn held(world: &World, field: &str) -> Vec<String> {
    let mut orders = world.org.query(&format!("SELECT OrderReferenceNumber,{field} FROM Order"));
    orders.sort_by_key(|order| text(&order["OrderReferenceNumber"]));
    orders.iter().map(|order| text(&order[field])).collect()
}

/// What went in agrees with its file, with the journal and without.
#[track_caller]
fn agrees_afterwards(world: &World, file: &str) {
    world.import(file, "").exits(0).all("exists");
    world.run("verify last").exits(0);
    world.lose_state();
    world.import(file, "").exits(0).all("exists");
    world.run("verify last").exits(0);
}

#[test]
fn labels_are_sent_as_values_and_compared_as_those() {
    let world = World::new(json!({ "define": FIELDS }));
    let fields = "Terms__c,Source__c,Tags__c,Cutoff__c,Rebate__c";
    let labelled = file(fields, &["Net 30,web shop,Bulky; rush;B,5:30 PM,12.5%", "n60,Radio,G,08:00:00,3"]);
    world.import(&labelled, "").exits(0).says("1 record whose Order.Source__c is not in its picklist");
    world.run("verify last").exits(0);
    let expected = [["N30", "N60"], ["W", "Radio"], ["R;B", "G"], ["17:30:00.000Z", "08:00:00.000Z"], ["12.5", "3"]];
    assert_eq!(fields.split(',').map(|field| held(&world, field)).collect::<Vec<_>>(), expected);
    agrees_afterwards(&world, &labelled);
    agrees_afterwards(&world, &file(fields, &["N30,W,R;B,17:30,12.50", "Net 60,Radio,Gift wrap,8:00,3%"]));
    world.import(labelled.replace("Bulky; rush;B", "Rush"), "").exits(1).rows("conflict exists");
}

#[test]
fn a_label_that_went_in_as_a_value_is_no_conflict() {
    let world = World::new(json!({ "define": "Order\n  Source__c picklist -" }));
    let labelled = file("Source__c", &["Web shop"]);
    world.import(&labelled, "").exits(0);
    world.org.behave(json!({ "define": FIELDS }));
    world.import(&labelled, "").exits(0).all("exists");
    world.lose_state();
    world.import(&labelled, "").exits(0).all("exists");
    world.run("verify last").exits(1).says("Source__c is `Web shop`, not `W`");
}

#[test]
fn wrong_picks_show_in_a_dry_run() {
    let world = World::new(json!({ "define": FIELDS }));
    world
        .import(
            file("Terms__c,Tags__c,Rebate__c", &["Special,,0.15", "Net 31,,0.2", ",Rush;Fragile,", "X2,R,1"]),
            "--dry-run",
        )
        .rows("invalid:INVALID_PICKLIST_VALUE invalid:INVALID_PICKLIST_VALUE invalid:INVALID_PICKLIST_VALUE valid")
        .says("could be X1 or X2")
        .says("did you mean `Net 30`?")
        .says("0.15 is taken as 0.15%");
}

#[test]
fn a_dependent_picklist_goes_by_its_rows_controlling_value() {
    let world = World::new(json!({ "define": FIELDS }));
    let fields = "Service__c,Carrier__c,Wrap__c,Gift__c";
    let rows = ["Express,Post,Paper,yes", "express,Air,,no", "S1,Sea,,", "Express,Sea,,", "E1,Air,,", ",,Paper,no"];
    world
        .import(file(fields, &rows), "")
        .rows("created created created invalid invalid invalid:INVALID_PICKLIST_VALUE")
        .says("`Express` is not a value of Service__c where Carrier__c is `Sea`");
    assert_eq!(held(&world, "Service__c"), ["E1", "E2", "S1"]);
    agrees_afterwards(&world, &file(fields, &rows[..3]));
}

#[test]
fn a_record_type_is_its_own_objects_and_limits_the_values() {
    let types = json!([
        { "object": "Contract", "name": "Retail" },
        { "object": "Contract", "name": "Framework" },
        { "object": "Order", "name": "Retail", "default": true, "values": { "Terms__c": ["N30"], "Source__c": ["W"] } },
        { "object": "Order", "name": "Trade" },
    ]);
    let world = World::new(json!({ "define": FIELDS, "record_types": types }));
    let rows = ["Retail,Net 30,Fair", "Trade,Net 60,", "Retail,Net 60,", ",N60,", "Framework,N30,"];
    world
        .import(file("RecordType.Name,Terms__c,Source__c", &rows), "")
        .rows("created created invalid:INVALID_PICKLIST_VALUE invalid:INVALID_PICKLIST_VALUE invalid:NOT_FOUND")
        .says("`N60` is not a value of Terms__c for the record type `Retail`")
        .says("no RecordType of Order has Name `Framework`")
        .says("Order.Source__c is not among the values of the record type");
    assert_eq!(world.org.values("RecordType.SobjectType", "Order"), ["Order", "Order"]);
}

#[test]
fn states_and_countries_go_by_code_whatever_the_orgs_integration_values() {
    let world = World::new(
        json!({ "address_picklists": true, "integration_values": { "United Kingdom": "UK", "Washington": "Wash." } }),
    );
    let fields = "BillingCountry,BillingState,ShippingCountryCode,ShippingStateCode";
    let rows = [
        "United States,Washington,Australia,Western Australia",
        "au,WA,US,ny",
        "United Kingdom,,,",
        "UK,,,",
        "Australia,Washington,,",
        ",,DE,CA",
        "Atlantis,,,",
    ];
    world
        .import(file(fields, &rows), "")
        .rows("created created created created invalid:INVALID_PICKLIST_VALUE invalid:INVALID_PICKLIST_VALUE rejected")
        .says("2 records whose Order.BillingCountry is no code or label");
    assert_eq!(held(&world, "BillingCountryCode"), ["US", "AU", "GB", "GB"]);
    assert_eq!(held(&world, "BillingState"), ["Wash.", "Western Australia", "", ""]);
    assert_eq!(held(&world, "ShippingState"), ["Western Australia", "New York", "", ""]);
    let good = file(fields, &rows[..4]);
    agrees_afterwards(&world, &good);
    world.import(good.replace("United States", "US"), "").exits(0).all("exists");
    world.import(good.replace("United Kingdom", "Germany"), "").exits(1).rows("exists exists conflict exists");
    world.import(&good, "").exits(0);
    world.org.colleague().update(
        "Order",
        &world.org.id("Order WHERE OrderReferenceNumber = 'K2'"),
        "BillingCountryCode",
        "DE",
    );
    world.run("verify last").exits(1).says("BillingCountryCode");
}

#[test]
fn orders_stay_known_when_the_org_turns_state_and_country_picklists_on() {
    let world = World::plain();
    let addressed = file("BillingCountry", &["Germany"]);
    world.import(&addressed, "").exits(0);
    world.org.behave(json!({ "address_picklists": true }));
    world.import(&addressed, "").exits(0).all("exists");
}

#[test]
fn a_row_with_a_label_is_the_same_once_its_value_is_retired() {
    let world =
        World::new(json!({ "define": format!("{FIELDS}\nOrderItem\n  Colour__c picklist R=Red,G=Green open") }));
    let (labelled, order) =
        (file("Terms__c,Source__c,Tags__c", &["Net 30,Fair,Rush;Bulky"]), world.org.new_order(json!({})));
    let lines = format!(
        "Order.Id,OrderItem.Product2.ProductCode,OrderItem.Quantity,OrderItem.Colour__c\n{order},LOCK-1,1,Red\n"
    );
    world.import(&labelled, "").exits(0);
    world.import(&lines, "").exits(0);
    let retired = ["Order.Terms__c.N30", "Order.Source__c.F", "Order.Tags__c.R", "OrderItem.Colour__c.R"];
    world.org.behave(json!({ "retired_values": retired }));
    world.import(&labelled, "").exits(0).all("exists");
    world.import(format!("{lines}{order},BIKE-100,1,Green\n"), "").exits(1).all("conflict");
    world.import(labelled.replace("Net 30", "Net 90"), "").exits(1).all("conflict");
    world.run("verify last").exits(1).says("Terms__c is `N30`, not `Net 90`");
}

#[test]
fn the_rows_of_one_order_may_spell_a_value_differently() {
    let world = World::new(
        json!({ "define": FIELDS, "address_picklists": true, "integration_values": { "United States": "USA" } }),
    );
    let fields = "Terms__c,Tags__c,BillingCountry,BillingState";
    let spelled = file(fields, &["Net 30,Bulky;rush,Australia,WA", "N30,R;B,AU,Western Australia"]).replace("K1", "K0");
    world.import(spelled, "").exits(0).all("created");
    let american = |cells| file("BillingCountry,BillingState", &[cells]).replace("K0", "K2");
    world.import(american("USA,CA"), "").exits(0).all("created");
    world.import(american("US,California"), "").exits(0).all("exists");
    world.import(american("USA,California"), "").exits(0).all("exists");
    assert_eq!(held(&world, "BillingState"), ["Western Australia", "California"]);
}
