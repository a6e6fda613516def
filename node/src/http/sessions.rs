//! The browsers that are signed in. Each has a secret of its own, of which the home keeps a hash.

use std::fmt;
use std::path::PathBuf;
use std::str::FromStr;
use std::time::SystemTime;

use data_encoding::HEXLOWER;
use parking_lot::Mutex;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};
use tokio::sync::watch;

use crate::error::{NodeError, Result, at};
use crate::home::{Home, SESSIONS_FILE, write_privately};

/// Past this number, signing in ends the session that has been unused longest.
const MAX_SESSIONS: usize = 64;

/// In milliseconds, as are all times here.
const HOUR: u64 = 60 * 60 * 1000;
const LONGEST_UNUSED: u64 = 30 * 24 * HOUR;

/// The name of a session: twelve hexadecimal digits. It is no secret.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
pub struct SessionId(String);

impl SessionId {
    const BYTES: usize = 6;

    fn random() -> Self {
        Self(HEXLOWER.encode(&rand::random::<[u8; Self::BYTES]>()))
    }

    fn unknown(text: &str) -> NodeError {
        NodeError::NotFound(format!("there is no session {text}; `bibmesh sessions` lists them"))
    }
}

impl FromStr for SessionId {
    type Err = NodeError;

    fn from_str(text: &str) -> Result<Self> {
        let is_id = HEXLOWER.decode(text.as_bytes()).is_ok_and(|it| it.len() == Self::BYTES);
        if is_id { Ok(Self(text.into())) } else { Err(Self::unknown(text)) }
    }
}

impl fmt::Display for SessionId {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        self.0.fmt(formatter)
    }
}

/// A browser that is signed in.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
pub struct SessionSummary {
    /// The id to give when ending the session.
    pub id: SessionId,
    /// The browser according to its user agent, such as `Firefox on Linux`.
    pub browser: String,
    /// When it signed in, in milliseconds since 1970.
    pub started: u64,
    /// When it last made a request, in milliseconds since 1970.
    pub used: u64,
}

/// A session as a request holds it.
#[derive(Clone)]
pub(super) struct Session {
    pub(super) id: SessionId,
    alive: watch::Receiver<()>,
}

impl Session {
    pub(super) async fn ended(mut self) {
        // Nothing is ever sent, so this returns only when the session's record is dropped.
        let _ = self.alive.changed().await;
    }
}

#[derive(Serialize, Deserialize)]
struct StoredSession {
    #[serde(flatten)]
    summary: SessionSummary,
    secret_hash: String,
    /// The hash of the home's token when the session began. A new token ends all sessions.
    token_hash: String,
    #[serde(skip)]
    alive: watch::Sender<()>,
}

pub(super) struct Sessions {
    file: PathBuf,
    token_hash: String,
    records: Mutex<Vec<StoredSession>>,
    clock: fn() -> u64,
}

fn hash(secret: &str) -> String {
    HEXLOWER.encode(&Sha256::digest(secret))
}

impl Sessions {
    /// A file that cannot be read only means that browsers must sign in again.
    pub(super) fn open(home: &Home) -> Self {
        let (file, token_hash) = (home.path().join(SESSIONS_FILE), hash(home.token()));
        let stored = std::fs::read(&file).unwrap_or_default();
        let mut records: Vec<StoredSession> = serde_json::from_slice(&stored).unwrap_or_default();
        records.retain(|record| record.token_hash == token_hash);
        let clock = || SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default().as_millis() as u64;
        Self { file, token_hash, records: Mutex::new(records), clock }
    }

    /// Returns the new session's secret.
    pub(super) fn start(&self, browser: String) -> Result<String> {
        let (secret, now) = (HEXLOWER.encode(&rand::random::<[u8; 32]>()), (self.clock)());
        let record = StoredSession {
            summary: SessionSummary { id: SessionId::random(), browser, started: now, used: now },
            secret_hash: hash(&secret),
            token_hash: self.token_hash.clone(),
            alive: watch::Sender::default(),
        };
        let mut records = self.unexpired();
        records.truncate(MAX_SESSIONS - 1);
        records.insert(0, record);
        self.save(&records).inspect_err(|_| drop(records.remove(0)))?;
        Ok(secret)
    }

    pub(super) fn with_secret(&self, secret: &str) -> Option<Session> {
        // We compare hashes, so the comparison's timing reveals nothing about a secret.
        let wanted = hash(secret);
        self.find_and_touch(|record| record.secret_hash == wanted)
    }

    /// Finds a session by id. The caller must have proved otherwise that it acts for the session.
    pub(super) fn with_id(&self, id: &SessionId) -> Option<Session> {
        self.find_and_touch(|record| record.summary.id == *id)
    }

    /// Lists the sessions, the most recently used first.
    pub(super) fn list(&self) -> Vec<SessionSummary> {
        self.unexpired().iter().map(|record| record.summary.clone()).collect()
    }

    pub(super) fn end(&self, id: &SessionId) -> Result<()> {
        let mut records = self.unexpired();
        let position = records.iter().position(|record| record.summary.id == *id);
        records.remove(position.ok_or_else(|| SessionId::unknown(&id.0))?);
        // On a full disk, delete the file, so a restart ends all sessions and cannot revive this.
        self.save(&records).or_else(|_| self.remove_file())
    }

    pub(super) fn end_all(&self) -> Result<Vec<SessionId>> {
        let mut records = self.unexpired();
        let ended = records.drain(..).map(|record| record.summary.id).collect();
        self.remove_file().map(|()| ended)
    }

    /// Finds a session, and notes that it is in use.
    fn find_and_touch(&self, is_wanted: impl Fn(&StoredSession) -> bool) -> Option<Session> {
        let (mut records, now) = (self.unexpired(), (self.clock)());
        let position = records.iter().position(is_wanted)?;
        records[..=position].rotate_right(1);
        let before = std::mem::replace(&mut records[0].summary.used, now);
        // The stored time may be an hour behind, which spares nearly every request a write.
        if before / HOUR != now / HOUR
            && let Err(error) = self.save(&records)
        {
            tracing::warn!(%error, "the use of a session was not recorded");
        }
        Some(Session { id: records[0].summary.id.clone(), alive: records[0].alive.subscribe() })
    }

    fn unexpired(&self) -> parking_lot::MutexGuard<'_, Vec<StoredSession>> {
        let (mut records, now) = (self.records.lock(), (self.clock)());
        records.retain(|record| now.saturating_sub(record.summary.used) < LONGEST_UNUSED);
        records
    }

    fn save(&self, records: &[StoredSession]) -> Result<()> {
        let json = serde_json::to_vec_pretty(records).map_err(|it| at(&self.file)(it.into()))?;
        write_privately(&self.file, &json)
    }

    fn remove_file(&self) -> Result<()> {
        match std::fs::remove_file(&self.file) {
            Err(error) if error.kind() == std::io::ErrorKind::NotFound => Ok(()),
            outcome => outcome.map_err(at(&self.file)),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn opened_on_day<const DAY: u64>(home: &Home) -> Sessions {
        Sessions { clock: || DAY * 24 * HOUR, ..Sessions::open(home) }
    }

    #[test]
    fn a_session_expires_a_month_after_its_last_use() {
        let folder = tempfile::tempdir().unwrap();
        let home = Home::open(folder.path()).unwrap();
        let sessions = opened_on_day::<0>(&home);
        let [used, unused] = [(); 2].map(|()| sessions.start(String::new()).unwrap());
        assert!(opened_on_day::<29>(&home).with_secret(&used).is_some());

        let sessions = opened_on_day::<58>(&home);
        assert!(sessions.with_secret(&unused).is_none() && sessions.list().len() == 1);
        assert!(opened_on_day::<59>(&home).with_secret(&used).is_none());
    }

    #[test]
    fn one_session_too_many_ends_the_one_that_was_unused_longest() {
        let folder = tempfile::tempdir().unwrap();
        let sessions = Sessions::open(&Home::open(folder.path()).unwrap());
        let start = |_| sessions.start(String::new()).unwrap();
        let secrets = Vec::from_iter((0..MAX_SESSIONS).map(start));
        assert!(sessions.with_secret(&secrets[0]).is_some());
        start(0);
        let is_alive = [0, 1, 2].map(|n| sessions.with_secret(&secrets[n]).is_some());
        assert_eq!((is_alive, sessions.list().len()), ([true, false, true], MAX_SESSIONS));
    }
}
