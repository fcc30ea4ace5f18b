//! Each way to sign in, and where secrets must not go.

use std::io::{BufRead, BufReader, Write};
use std::process::Stdio;

use crate::harness::*;
use crate::statuses::statuses;

const SECRETS: [&str; 6] =
    ["practice-secret", "practice-password", "practice-refresh-token", "access!", "refresh!", "PRIVATE KEY"];

/// An org whose app knows the public half of `key.pem`, and no secret in the settings.
fn with_key(mut behaviour: Value) -> World {
    let key = rcgen::KeyPair::generate_for(&rcgen::PKCS_RSA_SHA256).unwrap();
    behaviour["public_key"] = key.public_key_pem().into();
    let mut world = World::new(behaviour);
    world.set("CLIENT_SECRET", "").set("PRIVATE_KEY_FILE", "key.pem").write("key.pem", key.serialize_pem());
    world
}

/// Imports two new orders with the most logging, and looks for secrets in all that the run leaves but saved sign-ins.
fn imports(world: &World) -> Ran {
    let ran =
        world.import(orders(2, 1).replace("\nK", &format!("\n{}", fastrand::u32(..))), "-vv").exits(0).all("created");
    let files = ["out/report.csv", "out/summary.json", "out/report.html"]
        .map(|name| world.path(name))
        .into_iter()
        .chain([world.journal()]);
    let left: String = files
        .map(|path| String::from_utf8_lossy(&std::fs::read(path).unwrap()).into_owned())
        .chain([ran.to_string()])
        .collect();
    assert_eq!(SECRETS.iter().find(|secret| left.contains(*secret)), None);
    ran
}

#[test]
fn client_credentials_and_a_secret_from_a_file() {
    let mut world = World::new(json!({ "tells_expires_in": true }));
    imports(&world);
    world.set("CLIENT_SECRET", "").set("CLIENT_SECRET_FILE", "secret").write("secret", "practice-secret\n");
    world.write("placeorder.toml", "client_secret = \"outranked\"");
    imports(&world);
    world.write("secret", "wrong-secret");
    assert!(
        !world
            .run("import in.csv")
            .exits(2)
            .says("check `client_id` and `client_secret`")
            .stderr
            .contains("wrong-secret")
    );
}

#[test]
fn a_password_works_and_warns_of_its_end() {
    let mut world = World::plain();
    world
        .set("USERNAME", "colleague@practice.example")
        .set("PASSWORD", "practice-password")
        .set("SECURITY_TOKEN", "-token");
    imports(&world).says("2027-02-20");
    assert_eq!(world.org.values("CreatedBy.Username", "Order"), ["colleague@practice.example"; 2]);
    world.set("REFRESH_TOKEN", "x").run("import in.csv").exits(2).says("both with a refresh token and with a password");
}

#[test]
fn an_access_token_works_until_it_expires() {
    let mut world = World::plain();
    let (url, token) = (world.org.url.clone(), world.org.token());
    world.set("LOGIN_URL", "").set("CLIENT_ID", "").set("ACCESS_TOKEN", token).set("INSTANCE_URL", url);
    imports(&world);
    world.org.behave(json!({ "faults": [{ "kind": "expired-token", "after": 1 }] }));
    world.import(orders(9, 1), "--concurrency 1").exits(75).says("cannot renew");
    world.run("import in.csv").exits(2).says("does not accept the access token");
}

#[test]
fn jwt_bearer_and_client_assertion() {
    let mut world = with_key(json!({}));
    imports(&world);
    world.set("REFRESH_TOKEN", "practice-refresh-token");
    imports(&world);
    world.set("REFRESH_TOKEN", "").set("USERNAME", "colleague@practice.example");
    imports(&world);
    assert_eq!(world.org.count("Order WHERE CreatedBy.Username = 'colleague@practice.example'"), 2);
    world.set("JWT_AUDIENCE", "elsewhere").run("import in.csv").exits(2).says("`jwt_audience`");
    world.write("key.pem", "-----BEGIN ENCRYPTED PRIVATE KEY-----");
    world.run("import in.csv").exits(2).says("passphrase");
}

#[test]
fn a_rotated_refresh_token_is_saved_and_preferred_by_the_next_run() {
    side_by_side(["REFRESH_TOKEN", "SFDX_AUTH_URL"], |setting| {
        let mut world = World::new(json!({ "rotate_refresh_tokens": true, "token_calls": 4 }));
        let url = format!("force://practice::practice-refresh-token@{}", world.org.url);
        world.set(setting, if setting == "REFRESH_TOKEN" { "practice-refresh-token" } else { &url });
        imports(&world);
        imports(&world);
        assert!(world.org.stat("sign_ins") >= 4);
        // Runs that start together take turns with the token: one replay would revoke it.
        let together: Vec<_> = (0..4).map(|_| world.command("doctor").spawn().unwrap()).collect();
        together.into_iter().for_each(|child| drop(world.finish(child).exits(0)));
        #[cfg(unix)]
        {
            let saved = world.only_file("state/sign-ins", "json").metadata().unwrap();
            assert_eq!(std::os::unix::fs::PermissionsExt::mode(&saved.permissions()) & 0o777, 0o600);
        }
        world.lose_state();
        world.run("import in.csv").exits(2).says("revoked");
    });
}

#[test]
fn an_expired_token_is_renewed_once_for_all_who_wait() {
    let world =
        World::new(json!({ "latency_ms": 30, "faults": [{ "kind": "expired-token", "after": 10, "times": 1 }] }));
    world.import(orders(40, 1), "").exits(0).all("created");
    assert_eq!((world.org.stat("sign_ins"), world.org.count("Order")), (2, 40));
}

#[test]
fn a_token_that_keeps_failing_ends_the_run() {
    let world = World::new(json!({ "faults": [{ "kind": "expired-token" }] }));
    world.import(orders(40, 1), "").exits(75).all("pending").says("turns away every new token");
    assert!(world.org.stat("sign_ins") < 10);

    // The reads between these writes succeed.
    let order = world.org.new_order(json!({}));
    world.org.behave(json!({ "faults": [{ "kind": "expired-token" }] }));
    world
        .import(format!("Order.Id,OrderItem.Product2.ProductCode,OrderItem.Quantity\n{order},LOCK-1,1"), "")
        .exits(75)
        .all("pending");
    assert!(world.org.stat("sign_ins") < 10);
}

#[test]
fn a_wrong_signature_or_a_plain_http_host_gets_no_token() {
    let mut world = World::new(json!({ "wrong_signature": true }));
    world.import(orders(1, 1), "").exits(2).says("signature");
    world.org.behave(json!({ "public_url": "http://instance.invalid" }));
    world.run("import in.csv").exits(2).says("instance URL must start with https://");
    world
        .set("LOGIN_URL", "http://login.invalid")
        .run("import in.csv")
        .exits(2)
        .says("`login_url` must start with https://");
}

#[test]
fn a_mistake_in_the_settings_does_not_quote_a_secret() {
    let desk = Desk::new();
    desk.write("placeorder.toml", "concurrency = 2\nclient_secret = hunter2\n");
    assert!(!desk.run("doctor").exits(2).says("line 2").to_string().contains("hunter2"));
}

#[test]
#[cfg(unix)]
fn the_salesforce_cli_lends_its_access_token() {
    side_by_side([false, true], |redacts| {
        let mut world = World::plain();
        let token = world.org.token();
        let display = json!({ "result": { "instanceUrl": world.org.url, "accessToken": if redacts { "[REDACTED] use another command" } else { &token } } });
        let shown = json!({ "result": { "accessToken": token } });
        let script = format!(
            "case \"$*\" in\n'org display --target-org dev --json') echo '{display}';;\n'org auth show-access-token --target-org dev --json') echo '{shown}';;\n*) echo '{{\"message\":\"No such org\"}}'; exit 1;;\nesac\n"
        );
        // Another process writes the script: a file that this one has open for writing cannot be run.
        let install = world
            .command_of("/bin/sh", "-c")
            .arg("printf '#!/bin/sh\\n%s' \"$0\" > sf && /bin/chmod +x sf")
            .arg(script)
            .status();
        assert!(install.unwrap().success());
        world.write("in.csv", orders(1, 1));
        for (alias, code, words) in [("dev", 0, "1 created"), ("other", 2, "No such org")] {
            let child =
                world.set("SF_ALIAS", alias).command("import in.csv").env("PATH", world.path("")).spawn().unwrap();
            world.finish(child).exits(code).says(words);
        }
    });
}

/// Runs `login`, and plays the browser. `redirect` gets the address that the org sends it to, and returns what to paste.
fn log_in(world: &World, flags: &str, redirect: impl FnOnce(String) -> String) -> Ran {
    let mut child = world.command(&format!("login {flags}")).stdin(Stdio::piped()).spawn().unwrap();
    let link = BufReader::new(child.stderr.as_mut().unwrap())
        .lines()
        .map(Result::unwrap)
        .find(|line| line.starts_with("http"))
        .unwrap();
    assert!(link.starts_with(&world.org.url) && !link.contains("secret"));
    let approved = block_on(async { http().get(link).send().await.unwrap() });
    let pasted = redirect(approved.headers()["location"].to_str().unwrap().into());
    let _ = writeln!(child.stdin.take().unwrap(), "{pasted}");
    world.finish(child)
}

#[test]
fn login_by_callback_by_pasting_and_by_the_user_agent_flow_then_logout() {
    side_by_side(["", "--paste", "--user-agent"], |flag| {
        let mut world = World::new(json!({ "rotate_refresh_tokens": flag.is_empty() }));
        world.set("CLIENT_SECRET", "");
        if flag.is_empty() {
            let port = std::net::TcpListener::bind("127.0.0.1:0").unwrap().local_addr().unwrap().port();
            world.set("REDIRECT_URI", format!("http://127.0.0.1:{port}/back"));
        }
        world.import(orders(1, 1), "").exits(2).says("placeorder login");
        let visit = |address: &str| block_on(async { http().get(address).send().await.unwrap().status() });
        let by_callback = |address: String| {
            assert_eq!([visit(&address.replace("state=", "state=x")), visit(&address)], [400, 200]);
            String::new()
        };
        log_in(&world, flag, |address| if flag.is_empty() { by_callback(address) } else { address })
            .exits(0)
            .says("Signed in to org 00D");
        // The saved sign-in knows its own host and app.
        world.set("LOGIN_URL", "").set("CLIENT_ID", "");
        imports(&world);

        let saved = world.only_file("state/sign-ins", "json");
        let copy = std::fs::read(&saved).unwrap();
        world.run("logout").exits(0).says("revoked");
        world.run("import in.csv").exits(2).says("no org is set");
        std::fs::write(&saved, &copy).unwrap();
        world.run("import in.csv").exits(2).says("expired access/refresh token");
        std::fs::write(&saved, String::from_utf8(copy).unwrap().replace("\"version\": 1", "\"version\": 99")).unwrap();
        world.run("import in.csv").exits(2).says("newer placeorder");
    });
}

#[test]
fn login_refuses_an_answer_to_another_request() {
    let world = World::plain();
    log_in(&world, "--paste", |address| address.replace("state=", "state=x")).exits(2).says("`state` differs");
    log_in(&world, "--user-agent", |address| address.replace("issued_at=", "issued_at=9")).exits(2).says("signature");
    assert!(!world.path("state").exists());
}

#[test]
fn doctor_gives_the_fix_for_each_failure() {
    let mut world = World::plain();
    assert!(!world.run("doctor").exits(0).says("this user can see every order").stdout.contains("FAIL"));
    let cases = [
        (json!({ "hidden": ["Order"] }), 1, "Enable Orders"),
        (json!({ "hidden": ["Product2", "OrderItem.UnitPrice"] }), 1, "Read on Product2, Edit on OrderItem.UnitPrice"),
        (json!({ "hidden": ["Order.OrderReferenceNumber"] }), 1, "`order_key_field`"),
        (json!({ "lacks_edit": ["Order"] }), 1, "Edit on Order, without which no line"),
        (json!({ "licence": "bare-integration" }), 1, "FAIL  licence"),
        (
            json!({ "licence": "bare-integration", "lacks_view_setup": true }),
            1,
            "API Integration permission set licence",
        ),
        (json!({ "licence": "integration" }), 1, "Contract.Pricebook2Id is hidden"),
        (json!({ "hidden": ["Account.AccountNumber"] }), 0, "warn  fields        Account.AccountNumber is hidden"),
        (json!({ "lacks_view_setup": true, "view_all_data": true }), 0, "this user has View All Data"),
        (json!({ "lacks_view_setup": true }), 0, "warn  sight"),
        (
            json!({ "order_statuses": statuses(&["Cancelled", "New"], &["Activated"]) }),
            0,
            "orders are created as `New` and",
        ),
        (
            json!({ "order_statuses": statuses(&["Draft"], &["Sent", "Paid"]) }),
            0,
            "set `activated_status` to one of `Sent`",
        ),
        (json!({ "contract_statuses": statuses(&["Draft"], &["Live"]) }), 0, "contracts are activated to `Live`"),
        (json!({ "order_statuses": statuses(&["Cancelled"], &["Activated"]) }), 1, "set `draft_status`"),
        (json!({ "private_sharing": true }), 1, "View All Records on Order and Contract"),
        (json!({ "inactive_standard_price_book": true }), 0, "standard price book is not active"),
        (json!({ "daily_limit": 1000, "calls_used": 950 }), 1, "`api_reserve`"),
        (json!({ "wrong_signature": true }), 2, "FAIL  sign-in"),
    ];
    for (behaviour, code, fix) in cases {
        world.org.behave(behaviour);
        world.run("doctor").exits(code).says(fix);
    }
    world.org.calm();
    world.set("API_VERSION", 99).run("doctor").exits(1).says("set `api_version` to 68.0");
}

/// With nothing pasted, `login` ends after printing its link, and has called no host.
#[test]
fn login_links_to_the_sandbox_or_my_domain_host() {
    for (flag, host) in
        [("--sandbox", "test.salesforce.com"), ("--login-url example.my.salesforce.com", "example.my.salesforce.com")]
    {
        let ran =
            Desk::new().run(&format!("login --paste --client-id key {flag}")).exits(2).says("no address was pasted");
        ran.says(&format!("https://{host}/services/oauth2/authorize?response_type=code&client_id=key&"))
            .says("code_challenge=");
    }
    let mut desk = Desk::new();
    desk.set("LOGIN_URL", "example.my.salesforce.com")
        .run("login --paste --client-id key --sandbox")
        .says("goes before");
}
