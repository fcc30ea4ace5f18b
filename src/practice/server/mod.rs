//! The practice org's HTTP server. This file accepts connections, and turns their bytes into requests and back.

mod calls;
mod controls;

use std::io::{Error, Write};
use std::time::Duration;

use flate2::Compression;
use flate2::write::GzEncoder;
use futures_util::{StreamExt, stream};
use http_body_util::combinators::UnsyncBoxBody;
use http_body_util::{BodyExt, Full, Limited, StreamBody};
use hyper::body::{Bytes, Frame, Incoming};
use hyper::server::conn::http1;
use hyper::service::service_fn;
use hyper_util::rt::TokioIo;
use tokio::net::TcpListener;

pub use controls::set_behaviour;

use super::http::{Reply, Request};
use super::org::Org;
use calls::{Delivery, SharedOrg};

/// Salesforce's limit on the URI and the headers together.
const MAX_HEAD_BYTES: usize = 16_384;
const MAX_BODY_BYTES: usize = 256 << 20;

type Body = UnsyncBoxBody<Bytes, Error>;
type Response = hyper::Response<Body>;

pub async fn run(listener: TcpListener, org: Org) {
    let shared = SharedOrg::new(org);
    loop {
        let Ok((stream, _)) = listener.accept().await else {
            // Most likely the process is out of file descriptors. Wait for other connections to close.
            tokio::time::sleep(Duration::from_millis(50)).await;
            continue;
        };
        let _ = stream.set_nodelay(true);
        let gzip = {
            let mut org = shared.lock();
            org.stats.connections += 1;
            org.behaviour.gzip
        };
        let shared = shared.clone();
        let service = service_fn(move |request| respond(shared.clone(), request, gzip));
        tokio::spawn(http1::Builder::new().serve_connection(TokioIo::new(stream), service));
    }
}

/// Returning an error closes the connection with no reply.
async fn respond(shared: SharedOrg, request: hyper::Request<Incoming>, gzip: bool) -> Result<Response, Error> {
    let (head, body) = request.into_parts();
    let header = |name| head.headers.get(name).and_then(|value| value.to_str().ok()).unwrap_or_default();
    let header_bytes: usize = head.headers.iter().map(|(name, value)| name.as_str().len() + value.len() + 4).sum();
    if head.uri.to_string().len() + header_bytes > MAX_HEAD_BYTES {
        return response(Reply::page(414, "URI Too Long"), whole_body);
    }
    let request = Request {
        method: head.method.to_string(),
        path: head.uri.path().into(),
        query: head.uri.query().unwrap_or_default().into(),
        token: header("authorization").strip_prefix("Bearer ").map(Into::into),
        is_json: header("content-type").starts_with("application/json"),
        if_unmodified_since: Some(header("if-unmodified-since")).filter(|time| !time.is_empty()).map(Into::into),
        body: Limited::new(body, MAX_BODY_BYTES).collect().await.map_err(Error::other)?.to_bytes().into(),
    };
    match shared.answer(request).await {
        Delivery::Drop => Err(Error::other("dropped on purpose")),
        Delivery::CutOff(reply) => response(reply, cut_off_body),
        Delivery::Whole(mut reply) => {
            if gzip && header("accept-encoding").contains("gzip") {
                let mut encoder = GzEncoder::new(Vec::new(), Compression::fast());
                encoder.write_all(&reply.body)?;
                reply.body = encoder.finish()?;
                reply.headers.push(("content-encoding", "gzip".into()));
            }
            response(reply, whole_body)
        }
    }
}

fn response(reply: Reply, body: fn(Bytes) -> Body) -> Result<Response, Error> {
    let mut builder = hyper::Response::builder().status(reply.status);
    for (name, value) in reply.headers {
        builder = builder.header(name, value);
    }
    builder.body(body(reply.body.into())).map_err(Error::other)
}

fn whole_body(bytes: Bytes) -> Body {
    Full::new(bytes).map_err(Error::other).boxed_unsync()
}

/// Sends the first half of `bytes`, then breaks the connection.
fn cut_off_body(bytes: Bytes) -> Body {
    let first_half = stream::iter([Ok(Frame::data(bytes.slice(..bytes.len() / 2)))]);
    let failure = stream::once(async {
        // Lets the first half leave before the connection breaks.
        tokio::time::sleep(Duration::from_millis(5)).await;
        Err(Error::other("cut off on purpose"))
    });
    StreamBody::new(first_half.chain(failure)).boxed_unsync()
}
