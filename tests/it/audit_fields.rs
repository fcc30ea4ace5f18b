//! A migration that keeps when and by whom its records were made.

use crate::between_runs::with_column;
use crate::harness::*;
use crate::import::contract;

const THEN: &str = "2019-05-06T07:08:09Z";

/// The file, with all four audit fields of each of these.
fn backdated(file: &str, targets: &[&str]) -> String {
    let columns = |target| {
        ["Created", "LastModified"].into_iter().flat_map(move |when| {
            [
                (format!("{target}.{when}Date"), THEN),
                (format!("{target}.{when}By.Username"), "colleague@practice.example"),
            ]
        })
    };
    targets.iter().flat_map(columns).fold(file.into(), |file, (name, value)| with_column(&file, &name, value))
}

fn losing(kind: &str, on: &str) -> Value {
    json!({ "set_audit_fields": true, "faults": [{ "kind": kind, "on": on, "times": 1, "delay_ms": 300 }] })
}

#[test]
fn what_has_a_key_goes_in_once_and_can_be_verified_undone_and_activated() {
    let cases = [
        ("drop-after-commit", "post-contract", "", true),
        ("late-commit", "post-contract", "", true),
        ("drop-after-commit", "patch-order", "--max-records 3", true),
        ("drop-before-commit", "patch-order", "--max-records 3", true),
        ("drop-after-commit", "graph", "--pack", true),
        ("drop-after-commit", "post-contract", "", false),
    ];
    side_by_side(cases, |(kind, on, flags, has_key_field)| {
        let mut world = World::new(losing(kind, on));
        world.set("CONTRACT_KEY_FIELD", if has_key_field { "External_Id__c" } else { "" });
        let file = backdated(&contract(2, 3), &["Contract", "Order", "OrderItem"][usize::from(!has_key_field)..]);
        world.import(&file, flags).exits(0).all("created");
        assert_eq!(world.org.stat("faults"), 1);
        assert_eq!(world.org.values("CreatedDate", "OrderItem"), ["2019-05-06T07:08:09.000+0000"; 6]);
        assert_eq!([world.org.count("Contract"), world.org.count("Order")], [1, 2]);
        world.run("verify last").exits(0);
        world.run("undo last --yes").exits(0);
        assert_eq!(world.org.count("Contract"), 0);

        world.run("import in.csv").exits(0).all("created");
        world.lose_state();
        world.run("import in.csv --activate").exits(0).all("exists");
        assert_eq!(world.org.count("Order WHERE StatusCode = 'Activated'"), 2);
        // Activation has rewritten the LastModified fields.
        world.run("verify last").exits(0);
        world.lose_state();
        world.run("import in.csv").exits(0).all("exists");
    });
}

#[test]
fn what_has_no_key_in_the_org_cannot_be_backdated() {
    let world = World::new(json!({ "set_audit_fields": true }));
    let file = backdated(&contract(1, 1), &["Contract"]);
    world.import(&file, "").exits(2).says("after a lost reply").says("`contract_key_field`");
    world.check(&file, "").exits(2).says("`contract_key_field`");
    world.check(backdated(&contract(1, 1), &["Order", "OrderItem"]), "").exits(0);

    let order = world.org.new_order(json!({}));
    let lines = format!("Order.Id,OrderItem.Product2.ProductCode,OrderItem.Quantity\n{order},LOCK-1,1\n");
    world.import(backdated(&lines, &["OrderItem"]), "").exits(1).rows("invalid:AUDIT_FIELD_NEEDS_KEY");
    assert_eq!(world.org.stat("writes"), 0);
}

#[test]
fn without_the_permission_the_hint_names_it() {
    World::plain().import(backdated(&orders(1, 1), &["Order"]), "").exits(2).says("Set Audit Fields");
}
