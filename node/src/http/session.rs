//! Signing a browser in.

use std::time::{Duration, Instant};

use axum::Json;
use axum::http::{HeaderMap, StatusCode};
use bibmesh_store::Audience;
use data_encoding::HEXLOWER;
use parking_lot::Mutex;
use serde::Deserialize;
use serde_json::{Value, json};

use super::Shared;
use super::error::{Body, Failure, Reply};
use super::guard::{Owner, same_secret};

const CODE_LIFETIME: Duration = Duration::from_secs(600);
const MOST_CODES: usize = 32;

/// Codes that a browser can swap for the token once, so that the token is never in an address.
#[derive(Default)]
pub(super) struct SignIns(Mutex<Vec<(String, Instant)>>);

pub(super) async fn role(app: Shared, headers: HeaderMap) -> Json<Value> {
    Json(match app.audience(&headers, app.options.guests) {
        Ok(Audience::Home) => json!({ "role": "owner", "name": app.node.name() }),
        Ok(Audience::Federation) => json!({ "role": "guest", "name": app.node.name() }),
        Err(_) => json!({ "role": "stranger", "guests": app.options.guests }),
    })
}

pub(super) async fn sign_in_code(_: Owner, app: Shared) -> Json<Value> {
    let code = HEXLOWER.encode(&rand::random::<[u8; 16]>());
    let mut codes = app.sign_ins.0.lock();
    codes.insert(0, (code.clone(), Instant::now()));
    codes.truncate(MOST_CODES);
    Json(json!({ "code": code }))
}

#[derive(Deserialize)]
pub(super) struct SignIn {
    code: String,
}

pub(super) async fn sign_in(
    app: Shared,
    Body(SignIn { code }): Body<SignIn>,
) -> Reply<Json<Value>> {
    let mut codes = app.sign_ins.0.lock();
    codes.retain(|(_, made)| made.elapsed() < CODE_LIFETIME);
    match codes.extract_if(.., |(known, _)| same_secret(&code, known)).next() {
        Some(_) => Ok(Json(json!({ "token": app.node.home().token() }))),
        None => Err(Failure(
            StatusCode::UNAUTHORIZED,
            "this link has been used or has expired; run `bibmesh open` again".into(),
        )),
    }
}
