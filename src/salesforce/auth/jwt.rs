//! Signing the JSON Web Token that is sent in the JWT bearer flow, and as a client assertion.

use std::path::Path;

use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD;
use jsonwebtoken::{Algorithm, EncodingKey, Header};
use serde_json::json;

use crate::support::failure::Failure;

const LIFETIME_SECONDS: i64 = 180;

pub fn sign(key_file: &Path, issuer: &str, subject: &str, audience: &str) -> Result<String, Failure> {
    let unusable = |why: &str| Failure::new(format!("cannot use the private key {}: {why}", key_file.display()));
    let pem = std::fs::read(key_file).map_err(|error| unusable(&error.to_string()))?;
    if String::from_utf8_lossy(&pem).contains("ENCRYPTED") {
        return Err(unusable("it has a passphrase").hint("save a copy without one: openssl pkey -in KEY -out COPY"));
    }
    let claims = json!({
        "iss": issuer,
        "sub": subject,
        "aud": audience,
        "exp": jiff::Timestamp::now().as_second() + LIFETIME_SECONDS,
        "jti": random_text()?,
    });
    EncodingKey::from_rsa_pem(&pem)
        .and_then(|key| jsonwebtoken::encode(&Header::new(Algorithm::RS256), &claims, &key))
        .map_err(|_| unusable("it is not an RSA private key of 2048 bits or more in PEM form"))
}

/// A URL-safe text that nobody can guess.
pub(super) fn random_text() -> Result<String, Failure> {
    let mut bytes = [0; 48];
    aws_lc_rs::rand::fill(&mut bytes).map_err(|_| Failure::new("the system gave no random numbers"))?;
    Ok(URL_SAFE_NO_PAD.encode(bytes))
}
