//! TLS, a private CA and a proxy. The org's name resolves nowhere: only the test's own proxy knows it.

use std::sync::{Arc, Mutex};

use tokio::io::{AsyncBufReadExt, AsyncWriteExt, BufReader, copy_bidirectional};
use tokio::net::{TcpListener, TcpStream};
use tokio_rustls::TlsAcceptor;
use tokio_rustls::rustls::ServerConfig;
use tokio_rustls::rustls::crypto::aws_lc_rs;
use tokio_rustls::rustls::pki_types::PrivateKeyDer;

use crate::harness::*;

/// Puts TLS in front of the practice org, with a certificate for `name` by a new CA, which is saved as `ca.pem`.
/// With `tunnels`, it acts as a proxy first, and notes each host that it is asked for. Returns its port.
fn front(world: &World, name: &str, tunnels: Option<Arc<Mutex<Vec<String>>>>) -> u16 {
    let mut authority = rcgen::CertificateParams::default();
    authority.is_ca = rcgen::IsCa::Ca(rcgen::BasicConstraints::Unconstrained);
    authority.distinguished_name.push(rcgen::DnType::CommonName, "Test CA");
    let authority = rcgen::CertifiedIssuer::self_signed(authority, rcgen::KeyPair::generate().unwrap()).unwrap();
    let key = rcgen::KeyPair::generate().unwrap();
    let certificate = rcgen::CertificateParams::new([name.into()]).unwrap().signed_by(&key, &authority).unwrap();
    world.write("ca.pem", authority.pem());
    let config = ServerConfig::builder_with_provider(aws_lc_rs::default_provider().into())
        .with_safe_default_protocol_versions()
        .unwrap()
        .with_no_client_auth()
        .with_single_cert(vec![certificate.into()], PrivateKeyDer::Pkcs8(key.serialize_der().into()));
    let acceptor = TlsAcceptor::from(Arc::new(config.unwrap()));
    let org = world.org.url.trim_start_matches("http://").to_owned();

    let serve =
        async move |stream: TcpStream, acceptor: TlsAcceptor, org: String, tunnels: Option<Arc<Mutex<Vec<String>>>>| {
            let mut stream = BufReader::new(stream);
            if let Some(tunnels) = tunnels {
                let mut head = String::new();
                while !head.ends_with("\r\n\r\n") && stream.read_line(&mut head).await? > 0 {}
                tunnels.lock().unwrap().push(head);
                stream.write_all(b"HTTP/1.1 200 OK\r\n\r\n").await?;
            }
            copy_bidirectional(&mut acceptor.accept(stream).await?, &mut TcpStream::connect(org).await?).await
        };
    block_on(async {
        let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
        let port = listener.local_addr().unwrap().port();
        tokio::spawn(async move {
            while let Ok((stream, _)) = listener.accept().await {
                tokio::spawn(serve(stream, acceptor.clone(), org.clone(), tunnels.clone()));
            }
        });
        port
    })
}

#[test]
fn a_real_handshake_needs_the_right_ca() {
    let mut world = World::plain();
    let url = format!("https://127.0.0.1:{}", front(&world, "127.0.0.1", None));
    world.org.behave(json!({ "public_url": url, "gzip": true }));
    world.set("LOGIN_URL", url).import(orders(3, 1), "").exits(2).says("`ca_file`");
    world.set("CA_FILE", "ca.pem").run("import in.csv").exits(0).all("created");
    assert_eq!(world.org.count("Order"), 3);
}

#[test]
fn a_proxy_carries_the_tunnel_and_never_sees_a_token() {
    side_by_side(["HTTPS_PROXY", "PLACEORDER_PROXY"], |variable| {
        let mut world = World::plain();
        let tunnels = Arc::new(Mutex::new(Vec::new()));
        let proxy = format!("http://127.0.0.1:{}", front(&world, "org.invalid", Some(tunnels.clone())));
        world.org.behave(json!({ "public_url": "https://org.invalid" }));
        world.set("LOGIN_URL", "org.invalid").set("CA_FILE", "ca.pem").write("in.csv", orders(3, 1));
        world.finish(world.command("import in.csv").env(variable, proxy).spawn().unwrap()).exits(0).all("created");
        let tunnels = tunnels.lock().unwrap();
        assert!(
            !tunnels.is_empty()
                && tunnels.iter().all(|head| head.starts_with("CONNECT org.invalid:443 ") && !head.contains("access!"))
        );
    });
}

#[test]
fn the_practice_org_works_on_a_machine_with_no_ca_certificates() {
    let desk = Desk::new();
    desk.write("in.csv", orders(1, 1));
    let child = desk
        .command("import in.csv --org practice")
        .env("SSL_CERT_FILE", "none")
        .env("SSL_CERT_DIR", "none")
        .env("HTTP_PROXY", "http://127.0.0.1:9")
        .spawn();
    desk.finish(child.unwrap()).exits(0);
}
