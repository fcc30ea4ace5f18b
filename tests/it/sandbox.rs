//! Tries what we assume of Salesforce on a real sandbox, and deletes what it made. See `docs/guarantees.md`.

use reqwest::Method;

use crate::harness::*;

#[test]
#[ignore = "needs SANDBOX_URL, SANDBOX_CLIENT_ID and SANDBOX_CLIENT_SECRET"]
fn a_real_sandbox_behaves_as_assumed() {
    let [Ok(url), Ok(id), Ok(secret)] =
        ["SANDBOX_URL", "SANDBOX_CLIENT_ID", "SANDBOX_CLIENT_SECRET"].map(std::env::var)
    else {
        return eprintln!("skipped: no sandbox credentials are set");
    };
    let org = Api::new(url.trim_end_matches('/'), reqwest::Client::new(), &id, &secret);
    assert_eq!(org.values("IsSandbox", "Organization"), ["true"], "this is not a sandbox");
    let mut desk = Desk::new();
    desk.set("LOGIN_URL", url).set("CLIENT_ID", id).set("CLIENT_SECRET", secret).leave_loopback();
    try_assumptions(&mut desk, &org);
}

/// So that the test above is known to run, and to clean up.
#[test]
fn the_practice_org_behaves_as_assumed() {
    let mut world = World::plain();
    let org = Api::practice(&world.org.url);
    try_assumptions(&mut world, &org);
    assert_eq!([org.count("Contract"), org.count("Order"), org.count("Account")], [0, 0, 4]);
}

/// An account that takes all that was made for it along when it is dropped, also after a failure.
struct Scratch<'a> {
    org: &'a Api,
    account: String,
}

impl Drop for Scratch<'_> {
    fn drop(&mut self) {
        for object in ["Order", "Contract"] {
            self.org
                .values("Id", &format!("{object} WHERE AccountId = '{}'", self.account))
                .iter()
                .for_each(|id| self.org.delete(id));
        }
        self.org.delete(&self.account);
    }
}

fn try_assumptions(desk: &mut Desk, org: &Api) {
    let name = format!("placeorder-test-{}", fastrand::u32(..));
    let scratch = Scratch { org, account: org.create("Account", json!({ "Name": name })) };
    let of_ours = |object: &str, path: &str| org.count(&format!("{object} WHERE {path} = '{}'", scratch.account));
    let entries = org.query(
        "SELECT Id,Pricebook2Id FROM PricebookEntry WHERE IsActive = true AND Pricebook2.IsActive = true LIMIT 1",
    );
    let (entry, book) = (text(&entries[0]["Id"]), text(&entries[0]["Pricebook2Id"]));
    desk.set("KEY_PREFIX", format!("{name}-")).run("doctor").exits(0);

    let header = "contract_key,Contract.Account.Name,order_key,Order.Account.Name,Order.Pricebook2Id,Order.EffectiveDate,OrderItem.PricebookEntryId,OrderItem.Quantity,OrderItem.UnitPrice\n";
    let order = |contract: &str, key: &str, lines: usize| {
        let contract = if contract.is_empty() { ",".into() } else { format!("{contract},{name}") };
        (1..=lines)
            .map(|quantity| format!("{contract},{key},{name},{book},2026-03-02,{entry},{quantity},1.005\n"))
            .collect::<String>()
    };
    // All four writes, a request of 2000 records, and graphs.
    let files = [
        (order("C1", "K1", 3) + &order("C1", "K2", 3), "--max-records 5"),
        (order("", "K3", 2001), ""),
        (order("C2", "K4", 2) + &order("", "K5", 2), "--pack"),
    ];
    let mut runs = Vec::new();
    for (rows, flags) in &files {
        let ran = desk.import(format!("{header}{rows}"), flags).exits(0).all("created");
        desk.run("verify last").exits(0);
        desk.run(&format!("get order {} --filter OrderItems.Quantity=1", ran.column("order_id")[0]))
            .exits(0)
            .says(ran.column("order_item_id")[0]);
        desk.finish(desk.command("import in.csv").env("PLACEORDER_STATE_DIR", "fresh").spawn().unwrap())
            .exits(0)
            .all("exists");
        runs.push(ran.id().to_owned());
    }
    assert_eq!([of_ours("Contract", "AccountId"), of_ours("OrderItem", "Order.AccountId")], [2, 2011]);
    let status = org.values("Status", &format!("Order WHERE AccountId = '{}'", scratch.account)).remove(0);
    runs.iter().for_each(|run| drop(desk.run(&format!("undo {run} --yes")).exits(0)));
    assert_eq!(of_ours("Order", "AccountId"), 0);

    // What Salesforce does not document. The client is meant to be right either way, so these are told, not asserted.
    let line = |entry: &str| json!({ "attributes": { "type": "OrderItem" }, "PricebookEntryId": entry, "Quantity": "1", "UnitPrice": "1" });
    for (what, lines) in [("a bad line", vec![line(&entry), line(&book)]), ("2001 records", vec![line(&entry); 2000])] {
        let order = json!({ "attributes": { "type": "Order" }, "AccountId": scratch.account, "Pricebook2Id": book, "EffectiveDate": "2026-03-02", "Status": status, "OrderItems": { "records": lines } });
        let before = of_ours("Order", "AccountId");
        let (status, reply) = org.call(Method::POST, "/commerce/sale/order", Some(&json!({ "order": [order] })));
        println!("{what}: {status} {}, leaving {} orders", reply[0], of_ours("Order", "AccountId") - before);
        assert!(status < 300 || reply[0]["errorCode"].is_string(), "a refusal is assumed to be the usual array");
    }
}
