//! The OAuth endpoints under `/services/oauth2/`. The practice org's credentials are public, since it holds nothing to
//! protect.

use std::time::Instant;

use aws_lc_rs::{digest, hmac};
use base64::Engine;
use base64::engine::general_purpose::{STANDARD, URL_SAFE_NO_PAD};
use jsonwebtoken::{Algorithm, DecodingKey, Validation};
use serde_json::{Value, json};

use crate::practice::http::{Reply, Request};
use crate::practice::org::Org;
use crate::practice::org::tokens::{Access, Form};

pub const CLIENT_ID: &str = "practice";
pub const CLIENT_SECRET: &str = "practice-secret";
/// The password `practice-password`, followed by the security token `-token`.
const PASSWORD: &str = "practice-password-token";
/// The org's users. The first is the user of every flow that names none, such as client credentials.
pub const USERNAMES: [&str; 2] = ["importer@practice.example", "colleague@practice.example"];

/// How long an access token is valid, unless the behaviour says otherwise.
const DEFAULT_TOKEN_SECONDS: u64 = 2 * 3600;

/// An OAuth error code and its description.
type Denial = (&'static str, &'static str);

const BAD_GRANT: Denial = ("invalid_grant", "authentication failure");
const EXPIRED: Denial = ("invalid_grant", "expired access/refresh token");

fn random_token(kind: &str) -> String {
    format!("{kind}!{}", (0..40).map(|_| fastrand::alphanumeric()).collect::<String>())
}

fn field<'a>(form: &'a Form, name: &str) -> &'a str {
    form.get(name).map_or("", String::as_str)
}

pub fn answer(org: &mut Org, endpoint: &str, request: &Request) -> Reply {
    let form: Form = url::form_urlencoded::parse(&request.body).into_owned().collect();
    let answer = match (request.method.as_str(), endpoint) {
        ("POST", "token") => token(org, &form).map(|grant| Reply::json(200, &grant)),
        ("POST", "revoke") => revoke(org, field(&form, "token")),
        ("GET", "authorize") => authorize(org, request.parameters().into_iter().collect()),
        ("GET", "userinfo") => Ok(match authenticate(org, request) {
            Some(user) => Reply::json(200, &json!({ "user_id": user, "organization_id": org.store.org_id })),
            None => Reply::page(403, "Bad_OAuth_Token"),
        }),
        _ => Ok(Reply::page(404, "Not found")),
    };
    answer.unwrap_or_else(|(error, text)| Reply::json(400, &json!({ "error": error, "error_description": text })))
}

/// The Id of the user whose access token the request carries, unless that token is unknown or has expired.
pub fn authenticate(org: &mut Org, request: &Request) -> Option<String> {
    let access = org.tokens.access.get_mut(request.token.as_deref()?)?;
    access.calls += 1;
    let worn_out = org.behaviour.token_calls.is_some_and(|most| access.calls > most);
    let too_old = access.issued.elapsed().as_secs() >= org.behaviour.token_seconds.unwrap_or(DEFAULT_TOKEN_SECONDS);
    (!worn_out && !too_old).then(|| access.user.clone())
}

fn token(org: &mut Org, form: &Form) -> Result<Value, Denial> {
    org.stats.sign_ins += 1;
    if field(form, "grant_type") == "urn:ietf:params:oauth:grant-type:jwt-bearer" {
        let subject = verify_jwt(org, field(form, "assertion"), org.public_url())?;
        return issue(org, &subject);
    }
    let is_proven = authenticate_app(org, form)?;
    match field(form, "grant_type") {
        "client_credentials" if is_proven => issue(org, USERNAMES[0]),
        "password" if is_proven && field(form, "password") == PASSWORD => issue(org, field(form, "username")),
        "client_credentials" | "password" => Err(BAD_GRANT),
        "refresh_token" => use_refresh_token(org, field(form, "refresh_token")),
        "authorization_code" => use_code(org, form),
        _ => Err(("unsupported_grant_type", "grant type not supported")),
    }
}

fn use_refresh_token(org: &mut Org, token: &str) -> Result<Value, Denial> {
    let is_valid = org.tokens.refresh.get_mut(token).ok_or(EXPIRED)?;
    if !*is_valid {
        // Salesforce takes the second use of a rotated token for theft, and revokes the tokens that followed it.
        org.tokens.refresh.clear();
        org.tokens.access.clear();
        return Err(EXPIRED);
    }
    if org.behaviour.rotate_refresh_tokens {
        *is_valid = false;
        issue_with_refresh_token(org)
    } else {
        issue(org, USERNAMES[0])
    }
}

/// The second step of the web server flow. PKCE is required.
fn use_code(org: &mut Org, form: &Form) -> Result<Value, Denial> {
    let asked = org.tokens.codes.remove(field(form, "code")).ok_or(("invalid_grant", "invalid authorization code"))?;
    if asked.get("redirect_uri") != form.get("redirect_uri") {
        return Err(("redirect_uri_mismatch", "redirect_uri must match configuration"));
    }
    let hashed = |verifier: &str| URL_SAFE_NO_PAD.encode(digest::digest(&digest::SHA256, verifier.as_bytes()));
    match (asked.get("code_challenge"), form.get("code_verifier")) {
        (Some(challenge), Some(verifier)) if hashed(verifier) == *challenge => issue_with_refresh_token(org),
        _ => Err(("invalid_grant", "invalid code verifier")),
    }
}

/// Whether the app proved who it is, by its secret or a client assertion. Some flows need no proof, but a wrong proof
/// is always an error.
fn authenticate_app(org: &Org, form: &Form) -> Result<bool, Denial> {
    if field(form, "client_id") != CLIENT_ID {
        return Err(("invalid_client_id", "client identifier invalid"));
    }
    let proof = match (form.get("client_secret"), form.get("client_assertion")) {
        (None, None) => return Ok(false),
        (Some(secret), _) => secret == CLIENT_SECRET,
        (None, Some(assertion)) => {
            let audience = format!("{}/services/oauth2/token", org.public_url());
            field(form, "client_assertion_type") == "urn:ietf:params:oauth:client-assertion-type:jwt-bearer"
                && verify_jwt(org, assertion, &audience)? == CLIENT_ID
        }
    };
    if proof { Ok(true) } else { Err(("invalid_client", "invalid client credentials")) }
}

/// Checks a JWT that the app has signed, and gives its subject.
fn verify_jwt(org: &Org, jwt: &str, audience: &str) -> Result<String, Denial> {
    let invalid = ("invalid_grant", "invalid assertion");
    let pem = org.behaviour.public_key.as_ref().ok_or(invalid)?;
    let key = DecodingKey::from_rsa_pem(pem.as_bytes()).map_err(|_| invalid)?;
    let mut validation = Validation::new(Algorithm::RS256);
    validation.validate_aud = false;
    let claims = jsonwebtoken::decode::<Value>(jwt, &key, &validation).map_err(|_| invalid)?.claims;
    let lifetime = claims["exp"].as_i64().unwrap_or(i64::MAX) - jiff::Timestamp::now().as_second();
    if claims["aud"] != audience {
        return Err(("invalid_grant", "audience is invalid"));
    }
    if claims["iss"] != CLIENT_ID || lifetime > org.behaviour.max_jwt_seconds.unwrap_or(180) {
        return Err(invalid);
    }
    claims["sub"].as_str().map(Into::into).ok_or(invalid)
}

/// Issues an access token, and gives the body of the token reply.
fn issue(org: &mut Org, username: &str) -> Result<Value, Denial> {
    let user = org.store.matching("User", "Username", username).first().and_then(|&number| org.store.get(number));
    let user = user.ok_or(BAD_GRANT)?.id().to_owned();
    let id = format!("{}/id/{}/{user}", org.public_url(), org.store.org_id);
    let issued_at = jiff::Timestamp::now().as_millisecond().to_string();
    let secret = if org.behaviour.wrong_signature { "another" } else { CLIENT_SECRET };
    let signature =
        hmac::sign(&hmac::Key::new(hmac::HMAC_SHA256, secret.as_bytes()), format!("{id}{issued_at}").as_bytes());
    let token = random_token("access");
    let mut grant = json!({
        "access_token": token,
        "token_type": "Bearer",
        "instance_url": format!("{}/", org.public_url()),
        "id": id,
        "issued_at": issued_at,
        "signature": STANDARD.encode(signature),
    });
    org.tokens.access.insert(token, Access { user, issued: Instant::now(), calls: 0 });
    if org.behaviour.tells_expires_in {
        grant["expires_in"] = org.behaviour.token_seconds.unwrap_or(DEFAULT_TOKEN_SECONDS).into();
    }
    Ok(grant)
}

fn issue_with_refresh_token(org: &mut Org) -> Result<Value, Denial> {
    let mut grant = issue(org, USERNAMES[0])?;
    let token = random_token("refresh");
    grant["refresh_token"] = token.as_str().into();
    org.tokens.refresh.insert(token, true);
    Ok(grant)
}

fn revoke(org: &mut Org, token: &str) -> Result<Reply, Denial> {
    let known = org.tokens.refresh.remove(token).is_some() || org.tokens.access.remove(token).is_some();
    known.then(|| Reply::page(200, "Revoked")).ok_or(("unsupported_token_type", "this token type is not supported"))
}

/// The page that a person opens to sign in. It approves and redirects at once, as if the person were signed in already.
fn authorize(org: &mut Org, asked: Form) -> Result<Reply, Denial> {
    authenticate_app(org, &asked)?;
    let redirect =
        url::Url::parse(field(&asked, "redirect_uri")).map_err(|_| ("invalid_request", "bad redirect_uri"))?;
    let (separator, mut answer) = match field(&asked, "response_type") {
        "code" => {
            let code = random_token("code");
            org.tokens.codes.insert(code.clone(), asked.clone());
            ('?', json!({ "code": code }))
        }
        "token" => {
            // The user-agent flow gives a refresh token only to Salesforce's own success page or to a custom scheme.
            let gets_refresh_token =
                redirect.path() == "/services/oauth2/success" || !redirect.scheme().starts_with("http");
            let grant = if gets_refresh_token { issue_with_refresh_token(org)? } else { issue(org, USERNAMES[0])? };
            ('#', grant)
        }
        _ => return Err(("unsupported_response_type", "response type not supported")),
    };
    answer["state"] = field(&asked, "state").into();
    let pairs = answer.as_object().into_iter().flatten().filter_map(|(name, value)| Some((name, value.as_str()?)));
    let encoded = url::form_urlencoded::Serializer::new(String::new()).extend_pairs(pairs).finish();
    let mut reply = Reply::page(302, "Approved");
    reply.headers.push(("location", format!("{redirect}{separator}{encoded}")));
    Ok(reply)
}
