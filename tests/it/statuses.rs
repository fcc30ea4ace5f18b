//! Orgs with several statuses in a category.

use crate::harness::*;
use crate::import::contract;

/// Each as `Name`, `Name=Label` or, for the default, `Name!`.
pub fn statuses(drafts: &[&str], activated: &[&str]) -> Value {
    let status = |written: &str, category| {
        let (name, label) = written.trim_end_matches('!').split_once('=').unzip();
        let name = name.unwrap_or(written.trim_end_matches('!'));
        json!({ "name": name, "label": label, "category": category, "default": written.ends_with('!') })
    };
    drafts
        .iter()
        .map(|name| status(name, "Draft"))
        .chain(activated.iter().map(|name| status(name, "Activated")))
        .collect()
}

#[test]
fn a_new_order_gets_the_default_then_draft_then_the_first_and_never_a_cancellation() {
    let cases: [(&[&str], &str); 6] = [
        (&["Cancelled", "Draft", "New!"], "New"),
        (&["Cancelled", "New", "Draft"], "Draft"),
        (&["Cancelled", "Open", "New"], "Open"),
        (&["Cancelled!", "Storniert", "Offen"], "Offen"),
        (&["X1=Annulée", "X2=Brouillon"], "X2"),
        (&["Void", "On Hold"], "On Hold"),
    ];
    side_by_side(cases, |(drafts, chosen)| {
        let listed = statuses(drafts, &["Activated"]);
        let world = World::new(json!({ "order_statuses": listed, "contract_statuses": listed }));
        let ran = world.import(contract(1, 1), "--dry-run").exits(0).says(&format!("orders are created as `{chosen}`"));
        assert_eq!(ran.summary["statuses"]["contract"], json!({ "draft": chosen, "activated": null }));
        world.run("import in.csv").exits(0);
        assert_eq!([world.org.values("Status", "Order"), world.org.values("Status", "Contract")], [[chosen], [chosen]]);
    });
}

#[test]
fn activation_takes_activated_or_the_only_one_with_a_warning() {
    let cases: [(&[&str], &str); 3] =
        [(&["Cancelled", "Shipped", "Activated"], "Activated"), (&["Live"], "Live"), (&["Canceled", "Live"], "Live")];
    side_by_side(cases, |(activated, chosen)| {
        let world = World::new(json!({ "order_statuses": statuses(&["Draft"], activated) }));
        let ran = world.import(orders(1, 1), "--activate").exits(0);
        assert_eq!(ran.stderr.contains("activated to `Live`"), chosen == "Live", "{ran}");
        assert_eq!(world.org.values("Status", "Order"), [chosen]);
    });
}

#[test]
fn with_no_clear_choice_nothing_is_written_until_a_setting_makes_it() {
    let cases = [
        ("order", statuses(&["Draft"], &["Shipped", "Billed"]), "activated_status", "Billed"),
        ("order", statuses(&["Draft"], &["Cancelled_original"]), "activated_status", "Cancelled_original"),
        ("order", statuses(&["Cancelled"], &["Activated"]), "draft_status", "Cancelled"),
        ("contract", statuses(&["Draft"], &["Signed", "Running"]), "contract_activated_status", "Running"),
    ];
    side_by_side(cases, |(noun, listed, setting, chosen)| {
        let mut world = World::new(json!({ format!("{noun}_statuses"): listed }));
        world.import(contract(1, 1), "--activate").exits(2).says(&format!("set `{setting}` to one of")).says(chosen);
        world.set(&setting.to_uppercase(), "Nonsense").run("import in.csv --activate").exits(2).says("`Nonsense`");
        assert_eq!(world.org.stat("writes"), 0);
        world.set(&setting.to_uppercase(), chosen.to_lowercase()).run("import in.csv --activate").exits(0);
        assert_eq!(world.org.values("Status", if noun == "order" { "Order" } else { "Contract" }), [chosen]);
    });
}

#[test]
fn a_file_that_gives_each_status_needs_no_choice() {
    let world = World::new(json!({ "order_statuses": statuses(&["Draft"], &["Shipped", "Billed"]) }));
    world.import(crate::between_runs::with_column(&orders(1, 1), "Order.Status", "Billed"), "--activate").exits(0);
    assert_eq!(world.org.values("Status", "Order"), ["Billed"]);
}

#[test]
fn a_draft_that_someone_has_cancelled_is_not_activated() {
    let world = World::new(json!({ "order_statuses": statuses(&["Draft", "Cancelled"], &["Activated"]) }));
    let first = world.import(orders(2, 1), "").exits(0);
    world.org.colleague().update("Order", first.column("order_id")[0], "Status", "Cancelled");
    let ran = world.run("import in.csv --activate").exits(0);
    assert!(ran.column("message")[0].contains("its status is `Cancelled`"), "{ran}");
    assert_eq!(world.org.values("Status", "Order"), ["Activated", "Cancelled"]);
}

#[test]
fn a_user_who_cannot_read_the_statuses_is_asked_unless_there_is_a_draft() {
    let mut world =
        World::new(json!({ "order_statuses": statuses(&["Cancelled", "New"], &["Live"]), "hidden": ["OrderStatus"] }));
    world.import(orders(1, 1), "").exits(2).says("`draft_status`");
    world.set("DRAFT_STATUS", "New").set("ACTIVATED_STATUS", "Live").run("import in.csv --activate").exits(0);
    assert_eq!(world.org.values("Status", "Order"), ["Live"]);
}

#[test]
fn the_orders_of_a_cancelled_contract_stay_drafts() {
    let world = World::new(json!({ "contract_statuses": statuses(&["Draft", "Cancelled"], &["Activated"]) }));
    world.import(contract(1, 1), "").exits(0);
    world.org.colleague().update("Contract", &world.org.id("Contract"), "Status", "Cancelled");
    let ran = world.run("import in.csv --activate").exits(0);
    assert!(
        ran.column("message")[0].contains("its contract is cancelled") && world.org.stat("collection_calls") == 1,
        "{ran}"
    );
}
