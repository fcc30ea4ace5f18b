//! Each fault, on each kind of write: no duplicate, no lost row, and no row with another's Id.

use crate::harness::books::{Books, GIFT, Line, file};
use crate::harness::*;

#[derive(Debug, Clone, Copy, PartialEq)]
enum Write {
    PostOrder,
    PatchOrder,
    PostContract,
    PatchContract,
    PackedOrders,
    PackedContracts,
}

struct Case {
    write: Write,
    world: World,
    books: Books,
    lines: Vec<Line>,
}

impl Case {
    /// Rows whose first write is of this kind. They hold identical lines, and lines that only a price or a child tells apart.
    fn new(write: Write) -> Self {
        let world = World::plain();
        let (contracts, orders) = match write {
            Write::PostOrder => (vec![String::new()], vec!["K1".into()]),
            Write::PackedOrders => (vec![String::new(); 3], vec!["K1".into(), "K2".into(), "K3".into()]),
            Write::PostContract => (vec!["C1".into(); 2], vec!["K1".into(), "K2".into()]),
            Write::PackedContracts => {
                (vec!["C1".into(), "C1".into(), "C2".into()], vec!["K1".into(), "K2".into(), "K3".into()])
            }
            Write::PatchContract => (vec![world.org.new_contract(); 2], vec!["K1".into(), "K2".into()]),
            Write::PatchOrder => {
                let order = world.org.new_order(json!({}));
                world.org.new_line(&order, "BIKE-100", 1, "100");
                (vec![String::new()], vec![order])
            }
        };
        let mut lines = Vec::new();
        for (contract, order) in contracts.iter().zip(&orders) {
            let line = |product, quantity, price| Line::new(contract, order, product, quantity, price);
            let (milestone, serials) = if contract.is_empty() { ("", ["N1", "N2"]) } else { ("Start", ["", ""]) };
            lines.extend([line(0, 1, 100), line(0, 1, 100), line(0, 1, 250), line(1, 2, 40)]);
            lines.extend(serials.map(|serial| Line {
                serial: serial.into(),
                shipment: "Post".into(),
                milestone: milestone.into(),
                ..line(2, 1, 30)
            }));
        }
        world.write("in.csv", file(&lines));
        Self { write, books: Books::open(&world.org), world, lines }
    }

    fn flags(&self) -> &str {
        if matches!(self.write, Write::PackedOrders | Write::PackedContracts) { "--pack" } else { "" }
    }

    /// Adds a fault, once, on this case's kind of write.
    fn behave(&self, mut behaviour: Value, mut fault: Value) {
        fault["on"] = ["post-order", "patch-order", "post-contract", "patch-contract", "graph", "graph"]
            [self.write as usize]
            .into();
        fault["times"] = 1.into();
        behaviour["faults"] = json!([fault]);
        self.world.org.behave(behaviour);
    }

    fn import(&self) -> Ran {
        self.world.run(&format!("import in.csv {}", self.flags())).exits(0)
    }

    /// One run is enough, and a second changes nothing.
    fn import_and_audit(&self, writes: u64) {
        let first = self.import().all("created");
        assert_eq!((self.world.org.stat("faults"), self.world.org.stat("writes")), (1, writes), "{first}");
        self.books.audit(&self.world.org, &self.lines, &first);
        self.books.audit(&self.world.org, &self.lines, &self.import().all("exists"));
    }
}

fn on_each_write(test: impl Fn(Case) + Sync) {
    use Write::*;
    side_by_side([PostOrder, PatchOrder, PostContract, PatchContract, PackedOrders, PackedContracts], |write| {
        test(Case::new(write))
    });
}

fn survives(fault: Value, writes: u64) {
    on_each_write(|case| {
        case.behave(json!({ "shuffle": true }), fault.clone());
        case.import_and_audit(writes);
    });
}

#[test]
fn a_connection_dropped_before_the_commit() {
    survives(json!({ "kind": "drop-before-commit" }), 2);
}

#[test]
fn a_connection_dropped_after_the_commit() {
    survives(json!({ "kind": "drop-after-commit" }), 1);
}

#[test]
fn a_commit_that_lands_after_the_first_look() {
    survives(json!({ "kind": "late-commit", "delay_ms": 700 }), 1);
}

#[test]
fn a_504_page_after_the_commit() {
    survives(json!({ "kind": "gateway-timeout-after-commit" }), 1);
}

#[test]
fn a_200_that_is_cut_off() {
    survives(json!({ "kind": "cut-off-reply" }), 1);
}

#[test]
fn a_reply_that_is_not_done() {
    survives(json!({ "kind": "not-done-after-commit" }), 1);
}

#[test]
fn a_503_before_the_commit() {
    survives(json!({ "kind": "unavailable" }), 2);
}

#[test]
fn a_token_that_expires_at_the_write() {
    survives(json!({ "kind": "expired-token" }), 2);
}

#[test]
fn a_refusal_that_leaves_its_root_behind() {
    survives(json!({ "kind": "row-lock-leaving-root" }), 2);
}

#[test]
fn a_reply_that_comes_after_the_time_out() {
    on_each_write(|mut case| {
        case.world.set("REQUEST_TIMEOUT", 2);
        case.behave(json!({}), json!({ "kind": "slow-reply", "delay_ms": 2500 }));
        case.import_and_audit(1);
    });
}

#[test]
fn triggers_that_change_prices_and_add_lines() {
    for kind in ["drop-after-commit", "slow-reply"] {
        on_each_write(|mut case| {
            case.books.price_factor = "0.9".parse().ok();
            case.behave(
                json!({ "shuffle": true, "trigger_price_factor": "0.9", "trigger_adds_product": GIFT }),
                json!({ "kind": kind }),
            );
            case.import_and_audit(1);
        });
    }
}

#[test]
fn a_reply_whose_nested_lists_are_not_done() {
    on_each_write(|case| {
        case.behave(
            json!({ "shuffle": true, "nested_list_size": 1, "page_size": 2, "created_is_201": true }),
            json!({ "kind": "slow-reply" }),
        );
        case.import_and_audit(1);
    });
}

#[test]
fn sigkill_while_the_org_is_at_work() {
    for kind in ["slow-reply", "late-commit"] {
        on_each_write(|case| {
            // After a late commit the client waits, so it is killed in doubt; the next run begins before the commit.
            case.behave(json!({ "shuffle": true }), json!({ "kind": kind, "delay_ms": 1000 }));
            kill(&mut case.world.import_until_write(1, case.flags()));
            // The flag need not be the same on resuming.
            let resumed = case.world.run("import in.csv").exits(0).all("exists");
            assert_eq!(case.world.org.stat("writes"), 1);
            case.books.audit(&case.world.org, &case.lines, &resumed);
        });
    }
}

/// The control: with no time to settle, the same audit that passes above finds the duplicates.
#[test]
fn without_settling_a_late_commit_makes_duplicates() {
    on_each_write(|mut case| {
        case.world.set("SETTLE_TIME", 0);
        case.behave(json!({}), json!({ "kind": "late-commit", "delay_ms": 3000 }));
        let faults = case.books.faults(&case.world.org, &case.lines, &case.import());
        let doubled = format!("the number of lines is {}, not {}", 2 * case.lines.len(), case.lines.len());
        assert!(faults.contains(&doubled), "{faults:#?}");
    });
}

#[test]
fn a_unique_key_lets_a_lost_request_go_again_at_once() {
    side_by_side([0, 800], |delay| {
        let mut case = Case::new(Write::PostOrder);
        case.books.key_field = "External_Id__c";
        case.world.set("ORDER_KEY_FIELD", "External_Id__c").set("SETTLE_TIME", 600);
        // With the delay, the first request lands while the second is on its way, and the second is the duplicate.
        let faults = json!([{ "kind": if delay == 0 { "drop-before-commit" } else { "late-commit" }, "times": 1, "delay_ms": delay }]);
        case.world.org.behave(json!({ "latency_ms": delay / 4, "faults": faults }));
        case.books.audit(&case.world.org, &case.lines, &case.import().all("created"));
    });
}

#[test]
fn contracts_with_no_orders_are_told_apart_though_they_look_alike() {
    side_by_side(["drop-after-commit", "drop-before-commit"], |kind| {
        let world = World::plain();
        world.org.create("Contract", json!({ "AccountId": world.org.account("A-100"), "StartDate": "2026-01-01" }));
        let lines: Vec<Line> =
            (1..=3).map(|number| Line { contract: format!("C{number}"), ..Line::default() }).collect();
        let books = Books::open(&world.org);
        world.org.behave(json!({ "faults": [{ "kind": kind, "times": 2 }] }));
        books.audit(&world.org, &lines, &world.import(file(&lines), "").exits(0).all("created"));
    });
}

#[test]
fn a_line_that_someone_else_adds_meanwhile_is_not_taken_for_ours() {
    let case = Case::new(Write::PatchOrder);
    case.behave(json!({}), json!({ "kind": "drop-before-commit" }));
    case.world.write("in.csv", file(&case.lines[..2]));
    let child = case.world.import_until_write(1, "");
    let theirs = case.world.org.colleague().new_line(&case.lines[0].order, "BIKE-100", 1, "100");
    let ran = case.world.finish(child).exits(0).all("created");
    assert!(!ran.column("order_item_id").contains(&theirs.as_str()));
    assert_eq!(case.world.org.count("OrderItem"), 4);
}
