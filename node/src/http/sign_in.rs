//! Signing browsers in and out.

use std::time::{Duration, Instant};

use axum::Json;
use axum::extract::Path;
use axum::http::{HeaderMap, StatusCode, header};
use bibmesh_store::Audience;
use data_encoding::HEXLOWER;
use parking_lot::Mutex;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::Shared;
use super::caller::{Caller, bearer, same_secret};
use super::error::{Failure, Reply};
use super::guard::{HomeToken, Owner};
use super::request::Body;
use super::sessions::{SessionId, SessionSummary};

const CODE_LIFETIME: Duration = Duration::from_secs(600);
const MAX_CODES: usize = 32;

/// One-time codes that a browser exchanges for a session, so that no URL holds a lasting secret.
#[derive(Default)]
pub(super) struct Codes(Mutex<Vec<(String, Instant)>>);

impl Codes {
    fn make(&self) -> String {
        let code = HEXLOWER.encode(&rand::random::<[u8; 16]>());
        let mut codes = self.0.lock();
        codes.insert(0, (code.clone(), Instant::now()));
        codes.truncate(MAX_CODES);
        code
    }

    fn redeem(&self, code: &str) -> Reply<()> {
        let mut codes = self.0.lock();
        codes.retain(|(_, made)| made.elapsed() < CODE_LIFETIME);
        let found = codes.extract_if(.., |(known, _)| same_secret(code, known)).next();
        let advice = "this link has been used or has expired; run `bibmesh open` again";
        found.map(drop).ok_or_else(|| Failure(StatusCode::UNAUTHORIZED, advice.into()))
    }
}

/// The caller's role. A caller with a wrong token has the role `stranger`.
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

pub(super) async fn role(app: Shared, caller: Caller) -> Json<Role> {
    Json(match caller.audience(app.options.guests) {
        Ok(Audience::Me) => Role::Owner { name: app.node.name() },
        Ok(Audience::Group | Audience::Federation) => Role::Guest { name: app.node.name() },
        Err(_) => Role::Stranger { guests: app.options.guests },
    })
}

/// A code that works once, for ten minutes, as `/#code=CODE`.
#[derive(Serialize, JsonSchema)]
pub(super) struct SignIn {
    code: String,
}

pub(super) async fn code(_: HomeToken, app: Shared) -> Json<SignIn> {
    Json(SignIn { code: app.codes.make() })
}

#[derive(Deserialize, JsonSchema)]
pub(super) struct Proof {
    /// A sign-in code. Without one, the request must have the home's token.
    code: Option<String>,
}

/// The secret of a session. It is sent as the home's token is, until the session ends.
#[derive(Serialize, JsonSchema)]
pub(super) struct Token {
    token: String,
}

pub(super) async fn sign_in(
    app: Shared,
    caller: Caller,
    headers: HeaderMap,
    Body(Proof { code }): Body<Proof>,
) -> Reply<Json<Token>> {
    match code {
        Some(code) => app.codes.redeem(&code)?,
        None => caller.require_home_token()?,
    }
    // A browser that is signed in keeps its session, or each `bibmesh open` would leave one behind.
    let token = match caller.session().and(bearer(&headers)) {
        Some(secret) => secret.into(),
        None => app.sessions.start(browser_name(&headers))?,
    };
    Ok(Json(Token { token }))
}

/// A user agent also names the products that it descends from, so the order of each list matters.
fn browser_name(headers: &HeaderMap) -> String {
    const BROWSERS: [(&str, &str); 4] =
        [("Firefox/", "Firefox"), ("Edg/", "Edge"), ("Chrome/", "Chrome"), ("Safari/", "Safari")];
    const SYSTEMS: [(&str, &str); 5] = [
        ("Android", "Android"),
        ("like Mac OS", "iOS"),
        ("Mac OS", "macOS"),
        ("Windows", "Windows"),
        ("Linux", "Linux"),
    ];
    let agent = headers.get(header::USER_AGENT).and_then(|it| it.to_str().ok()).unwrap_or_default();
    let first = |names: &[(&str, &'static str)]| {
        names.iter().find(|(mark, _)| agent.contains(mark)).map(|(_, name)| *name)
    };
    let browser = first(&BROWSERS).unwrap_or("Unknown browser");
    first(&SYSTEMS).map_or(browser.into(), |system| format!("{browser} on {system}"))
}

/// The browsers that are signed in. The one that was used last comes first.
#[derive(Serialize, Deserialize, JsonSchema)]
pub struct SessionList {
    /// At most 64.
    pub sessions: Vec<SessionSummary>,
    /// The caller's own session, if it is a browser.
    pub current: Option<SessionId>,
}

pub(super) async fn list(_: Owner, app: Shared, caller: Caller) -> Json<SessionList> {
    let current = caller.session().map(|session| session.id.clone());
    Json(SessionList { sessions: app.sessions.list(), current })
}

/// The sessions that were ended.
#[derive(Serialize, Deserialize, JsonSchema)]
pub struct EndedSessions {
    /// Their secrets, their streams and their feeds' addresses no longer work.
    pub ended: Vec<SessionId>,
}

pub(super) async fn sign_out(_: Owner, app: Shared, caller: Caller) -> Reply<Json<EndedSessions>> {
    let no_session =
        || Failure::bad_request("the home's token is not a session, and cannot be ended");
    let id = caller.session().ok_or_else(no_session)?.id.clone();
    app.sessions.end(&id)?;
    Ok(Json(EndedSessions { ended: vec![id] }))
}

pub(super) async fn end(
    _: Owner,
    app: Shared,
    Path(id): Path<String>,
) -> Reply<Json<EndedSessions>> {
    let id = id.parse()?;
    app.sessions.end(&id)?;
    Ok(Json(EndedSessions { ended: vec![id] }))
}

pub(super) async fn end_all(_: Owner, app: Shared) -> Reply<Json<EndedSessions>> {
    // A link that has not been used yet would let somebody straight back in.
    app.codes.0.lock().clear();
    Ok(Json(EndedSessions { ended: app.sessions.end_all()? }))
}
