//! Signing a browser in.

use std::time::{Duration, Instant};

use axum::Json;
use axum::http::{HeaderMap, StatusCode};
use bibmesh_store::Audience;
use data_encoding::HEXLOWER;
use parking_lot::Mutex;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::Shared;
use super::error::{Failure, Reply};
use super::guard::{Owner, same_secret};
use super::request::Body;

const CODE_LIFETIME: Duration = Duration::from_secs(600);
const MOST_CODES: usize = 32;

/// Codes that a browser can swap for the token once, so that the token is never in an address.
#[derive(Default)]
pub(super) struct SignIns(Mutex<Vec<(String, Instant)>>);

/// Who the caller is taken for. One with a wrong token is a stranger.
#[derive(Serialize, JsonSchema)]
#[serde(tag = "role", rename_all = "lowercase")]
pub(super) enum Role {
    /// With the group's name.
    Owner { name: String },
    /// With the group's name.
    Guest { name: String },
    /// With whether guests are let in.
    Stranger { guests: bool },
}

pub(super) async fn role(app: Shared, headers: HeaderMap) -> Json<Role> {
    Json(match app.audience(&headers, app.options.guests) {
        Ok(Audience::Me) => Role::Owner { name: app.node.name() },
        Ok(Audience::Group | Audience::Federation) => Role::Guest { name: app.node.name() },
        Err(_) => Role::Stranger { guests: app.options.guests },
    })
}

/// A code that works once, for ten minutes, as `/#code=CODE`.
#[derive(Serialize, Deserialize, JsonSchema)]
pub(super) struct SignIn {
    code: String,
}

pub(super) async fn sign_in_code(_: Owner, app: Shared) -> Json<SignIn> {
    let code = HEXLOWER.encode(&rand::random::<[u8; 16]>());
    let mut codes = app.sign_ins.0.lock();
    codes.insert(0, (code.clone(), Instant::now()));
    codes.truncate(MOST_CODES);
    Json(SignIn { code })
}

/// The content of the home's file `api-token`.
#[derive(Serialize, JsonSchema)]
pub(super) struct Token {
    token: String,
}

pub(super) async fn sign_in(
    app: Shared,
    Body(SignIn { code }): Body<SignIn>,
) -> Reply<Json<Token>> {
    let mut codes = app.sign_ins.0.lock();
    codes.retain(|(_, made)| made.elapsed() < CODE_LIFETIME);
    match codes.extract_if(.., |(known, _)| same_secret(&code, known)).next() {
        Some(_) => Ok(Json(Token { token: app.node.home().token().into() })),
        None => Err(Failure(
            StatusCode::UNAUTHORIZED,
            "this link has been used or has expired; run `bibmesh open` again".into(),
        )),
    }
}
