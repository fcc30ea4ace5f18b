//! All that the main commands print and write, held against the files in `snapshots/`.
//!
//! After a change that is meant, `INSTA_UPDATE=always cargo test snapshots` writes them again. Read the diff.

use insta::assert_snapshot;

use crate::harness::*;

const CREATE_ALL: &str = "--create-missing accounts,products,prices";

fn world_with(names: &[&str]) -> World {
    let world = World::plain();
    for name in names {
        world.write(name, sample(name));
    }
    world
}

fn edit(world: &World, name: &str, from: &str, to: &str) {
    let content = world.read(name);
    assert!(content.contains(from), "{name} has no `{from}`");
    world.write(name, content.replace(from, to));
}

#[test]
fn a_first_import() {
    let mut world = world_with(&["orders.csv"]);
    let mut shell = Transcript::new(&mut world);
    shell.run("check orders.csv");
    shell.run("import orders.csv --dry-run");
    let first = shell.run("import orders.csv");
    shell.show("report.csv errors.csv summary.json");
    shell.run("import orders.csv");
    shell.run("import orders.csv -q");
    shell.run("runs");
    shell.run("verify last");
    shell.run(&format!("report {}", first.id()));
    shell.run(&format!("undo {}", first.id()));
    shell.run(&format!("undo {} --yes", first.id()));
    shell.run(&format!("verify {}", first.id()));
    assert_snapshot!(shell.finish());
}

#[test]
fn a_file_with_mistakes() {
    let mut world = world_with(&["mistakes.csv", "erp-export.csv"]);
    let mut shell = Transcript::new(&mut world);
    shell.run("check mistakes.csv");
    shell.run("import mistakes.csv --max-errors 0");
    shell.run("import mistakes.csv");
    shell.show("report.csv errors.csv missing.csv");
    shell.run("check erp-export.csv");
    shell.run("import nowhere.csv");
    shell.run("import mistakes.csv --create-missing acounts");
    shell.run("verify 20200101-000000-0000");
    assert_snapshot!(shell.finish());
}

#[test]
fn contracts_that_are_activated() {
    let mut world = world_with(&["contracts.csv"]);
    let mut shell = Transcript::new(&mut world);
    shell.run("import contracts.csv --dry-run --write-requests");
    shell.show("requests.jsonl");
    shell.run("import contracts.csv --activate");
    shell.show("report.csv");
    shell.run("undo last");
    assert_snapshot!(shell.finish());
}

#[test]
fn a_shop_export_from_init_to_its_second_night() {
    let mut world = world_with(&["shop-export.csv"]);
    let mut shell = Transcript::new(&mut world);
    let draft = shell.run("init shop-export.csv").stdout;
    shell.world().write("map.toml", draft);
    let import = "import shop-export.csv --mapping map.toml";
    shell.run(import);
    shell.run(&format!("{import} {CREATE_ALL} --dry-run --write-requests --pack"));
    shell.show("missing.csv requests.jsonl");
    shell.run(&format!("{import} {CREATE_ALL}"));
    shell.show("report.csv missing.csv");
    shell.run("undo last");

    shell.remark("Inner tubes get cheaper.");
    for (from, to) in [("Inner tube,6.00", "Inner tube,5.00"), ("155.52", "152.52"), ("121.50", "111.50")] {
        edit(shell.world(), "shop-export.csv", from, to);
    }
    shell.run(import);
    shell.run(&format!("{import} --update --max-updates 1"));
    shell.run(&format!("{import} --update"));
    shell.show("changes.csv");
    shell.run("undo last --yes");
    assert_snapshot!(shell.finish());
}

#[test]
fn conflicts_and_their_verdicts() {
    let mut world = World::plain();
    world.write("in.csv", orders(5, 2));
    let mut shell = Transcript::new(&mut world);
    shell.run("import in.csv -q");
    let (world, org) = (shell.world(), &shell.world().org);
    let line = |key: &str| org.id(&format!("OrderItem WHERE Order.OrderReferenceNumber = '{key}' AND Quantity = 2"));
    let order = |key: &str| org.id(&format!("Order WHERE OrderReferenceNumber = '{key}'"));

    shell.remark(
        "K1 loses a row. A colleague edits K2, deletes a line of K3 and activates K4. K5 gets another account.",
    );
    edit(world, "in.csv", "K1,A-200,2026-03-02,BIKE-100,2,1.5\n", "");
    org.colleague().update("OrderItem", &line("K2"), "UnitPrice", 2);
    edit(world, "in.csv", "BIKE-100,2,2.5", "BIKE-100,2,2.75");
    org.colleague().delete(&line("K3"));
    org.colleague().update("Order", &order("K4"), "Status", "Activated");
    edit(world, "in.csv", "BIKE-100,2,4.5", "BIKE-100,3,4.5");
    edit(world, "in.csv", "K5,A-200", "K5,A-300");
    shell.run("verify last");
    shell.run("import in.csv --update");
    shell.show("report.csv");
    shell.run("resolve");
    shell.run("resolve K2 --overwrite");
    shell.run("resolve K3 --finish");
    shell.run("resolve K5 --skip");
    shell.run("resolve K9 --keep");
    shell.run("import in.csv --update --prune --reopen");
    shell.show("report.csv changes.csv");
    assert_snapshot!(shell.finish());
}

#[test]
fn records_that_are_yet_to_be_created() {
    let mut world = World::new(json!({ "define": "Order\n  Payer__c reference Account" }));
    let header = "contract_key,Contract.Account.AccountNumber,Contract.StartDate,Contract.ContractTerm,order_key,\
        Order.Account.AccountNumber,Order.Payer__r.AccountNumber,Order.EffectiveDate,OrderItem.Product2.ProductCode,\
        OrderItem.Quantity,OrderItem.UnitPrice";
    world.write("in.csv", format!("{header}\n,,,,K1,A-100,A-200,2026-03-02,LOCK-1,1,30\n"));
    let mut shell = Transcript::new(&mut world);
    shell.run("import in.csv -q");

    shell.remark("K1 gets a new payer and a new product. K2 takes its contract's new account, and K3 names another.");
    let rows = [
        ",,,,K1,A-100,N-1,2026-03-02,LOCK-1,1,30",
        ",,,,K1,A-100,N-1,2026-03-02,NEW-1,2,7",
        "C1,N-2,2026-01-01,12,K2,,,2026-03-02,NEW-1,1,7",
        "C2,N-3,2026-01-01,12,K3,N-4,,2026-03-02,LOCK-1,1,30",
    ];
    shell.world().write("in.csv", format!("{header}\n{}\n", rows.join("\n")));
    shell.run("import in.csv --update --create-missing products --dry-run");
    shell.run(&format!("import in.csv --update {CREATE_ALL} --dry-run --write-requests"));
    shell.show("report.csv changes.csv missing.csv requests.jsonl");
    shell.run(&format!("import in.csv --update {CREATE_ALL}"));
    shell.show("report.csv changes.csv missing.csv");
    shell.run(&format!("import in.csv --update {CREATE_ALL}"));
    assert_snapshot!(shell.finish());
}

#[test]
fn a_run_that_was_killed() {
    let mut world = World::plain();
    let mut shell = Transcript::new(&mut world);
    shell.remark("An import is killed while the org works on its first order.");
    shell.world().crash(orders(2, 1), "slow-reply");
    shell.run("report last --report-dir out");
    shell.show("report.csv");
    shell.run("import in.csv");
    assert_snapshot!(shell.finish());
}

#[test]
fn the_doctor() {
    let mut world = World::plain();
    let mut shell = Transcript::new(&mut world);
    shell.run("doctor");
    shell.run("doctor --probe");
    assert_snapshot!(shell.finish());
}
