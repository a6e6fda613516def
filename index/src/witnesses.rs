//! Publishing, second half: an edition is signed, and shown to the witnesses.
//!
//! A reader that holds some edition of this peer, and reaches half of the witnesses that it names,
//! must hear of any later one that is acknowledged. So an edition is acknowledged only when most of
//! the witnesses of the one before it have it, and the same holds of all earlier editions. The
//! witnesses need not be online at the same time, nor agree on anything.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BTreeSet};

use serde::{Deserialize, Serialize};
use serde_bytes::ByteBuf;

use crate::disk::View;
use crate::edition::{majority, protocol_note};
use crate::encoding::encode;
use crate::error::Result;
use crate::gossip::greet_all;
use crate::host::{Host, SMALL};
use crate::manifest::Manifest;
use crate::record::Statement;
use crate::standing::Recall;
use crate::{CallError, Edition, MemberId, Note, Roster};

pub(crate) const AWAITED: &str = "witnesses awaited";

/// A set of witnesses of which too few have this peer's latest edition.
#[derive(Serialize, Deserialize)]
pub(crate) struct Awaited {
    witnesses: Vec<MemberId>,
    needed: usize,
    heard: BTreeSet<MemberId>,
}

impl Awaited {
    /// Nobody waits for a witness that is no longer a member.
    fn is_met(&self, roster: &Roster) -> bool {
        let mut members = self.witnesses.iter().filter(|witness| roster.is_member(**witness));
        self.heard.len() >= self.needed || members.all(|witness| self.heard.contains(witness))
    }
}

/// The right to sign this peer's editions, which one task has at a time.
#[derive(Default)]
pub(crate) struct EditionSigner;

pub(crate) fn awaited(host: &Host) -> Result<Vec<Awaited>> {
    Ok(host.disk.read(|view| view.note(AWAITED))?.unwrap_or_default())
}

/// The witnesses that a reader might turn to for this peer's editions.
pub(crate) fn all_witnesses(host: &Host) -> Result<Vec<Vec<MemberId>>> {
    let current = host.roster().witnesses(host.me()).to_vec();
    Ok(awaited(host)?.into_iter().map(|awaited| awaited.witnesses).chain([current]).collect())
}

/// The steadiest members with a seat, and among equals those that have been in longest, so that
/// all members choose much the same and a reader has few to ask.
fn choose(roster: &Roster, replicas: u8, is_gone: impl Fn(MemberId) -> bool) -> Vec<MemberId> {
    let mut seats: Vec<MemberId> = roster.owners().seats().filter(|seat| !is_gone(*seat)).collect();
    seats.sort_by_cached_key(|seat| {
        (Reverse(roster.edition(*seat).map(|e| (e.steadiness, Reverse(e.since)))), *seat)
    });
    seats.truncate(2 * usize::from(replicas.max(1)) - 1);
    seats.sort_unstable();
    seats
}

/// An edition of what is on the disk, or `None` if the last edition already matches it.
fn draft(host: &Host, view: &View) -> Result<Option<Edition>> {
    let (manifest, mut notes) = (Manifest::new(&view.own_versions()?), view.public_notes()?);
    notes.extend([protocol_note()]);
    let (roster, me) = (host.roster(), host.me());
    let last = match roster.edition(me) {
        Some(last) if last.manifest == manifest && last.notes == notes => return Ok(None),
        Some(last) => last.clone(),
        None if roster.is_unpublished(me) => Edition::first(me, vec![me], host.now()),
        None => Edition::first(me, roster.witnesses(me).into(), host.now()),
    };
    Ok(Some(Edition { manifest, notes, ..last }))
}

/// Whether all that this peer has written is in an edition that enough witnesses have.
pub(crate) fn is_witnessed(host: &Host) -> Result<bool> {
    let (roster, draft) = (host.roster(), host.disk.read(|view| draft(host, view))?);
    Ok(host.may_publish()
        && draft.is_none()
        && awaited(host)?.iter().all(|awaited| awaited.is_met(&roster)))
}

impl EditionSigner {
    /// Records that a majority of each of these sets has yet to hear from this peer.
    pub(crate) async fn await_majorities(
        &mut self,
        host: &Host,
        sets: Vec<Vec<MemberId>>,
    ) -> Result<()> {
        let mut all = awaited(host)?;
        for witnesses in sets {
            let needed = majority(witnesses.len());
            all.retain(|other| (&other.witnesses, other.needed) != (&witnesses, needed));
            all.push(Awaited { witnesses, needed, heard: BTreeSet::new() });
        }
        host.disk.keep(vec![Note::new(AWAITED, &all)]).await
    }

    async fn sign(&mut self, host: &Host, edition: Edition) -> Result<()> {
        // A home that has just taken over must not build on the last edition of another.
        if !host.may_publish() || edition.home() != host.memory.lock().home {
            return Ok(());
        }
        let number = host.roster().edition(host.me()).map_or(0, Edition::number).saturating_add(1);
        host.state(Statement::Edition(Edition { number, signed: host.now(), ..edition })).await
    }

    /// Signs an edition if anything has changed.
    pub(crate) async fn announce(&mut self, host: &Host) -> Result<()> {
        let draft = host.disk.read(|view| draft(host, view))?;
        let Some(edition) = draft.filter(|_| host.may_publish()) else { return Ok(()) };
        self.await_majorities(host, vec![edition.witnesses.clone()]).await?;
        self.sign(host, edition).await
    }

    /// Changes one public note at once, and nothing else. No reader's proof rests on such a note,
    /// so no witness is awaited.
    pub(crate) async fn post(&mut self, host: &Host, name: &str, value: Vec<u8>) -> Result<()> {
        let note = Note(format!("{}{name}", crate::holdings::PUBLIC), Some(value.clone()));
        let roster = host.roster();
        let last = roster.edition(host.me());
        if last.is_some_and(|last| last.notes.get(name).is_some_and(|old| **old == value)) {
            return Ok(());
        }
        host.disk.keep(vec![note]).await?;
        let Some(mut edition) = last.cloned() else { return Ok(()) };
        edition.notes.insert(name.into(), ByteBuf::from(value));
        self.sign(host, edition).await?;
        self.spread(host, true).await.map(drop)
    }

    /// Switches to better witnesses, if there are any and enough of the current ones are online.
    pub(crate) async fn review(&mut self, host: &Host) -> Result<()> {
        self.spread(host, false).await?;
        let (roster, me) = (host.roster(), host.me());
        let Some(last) = roster.edition(me).filter(|_| host.may_publish()) else { return Ok(()) };
        let is_gone =
            |m| host.presence.lock().silence(m).is_some_and(|t| t >= host.settings.absence);
        let mut witnesses = choose(&roster, host.charter.replicas, is_gone);
        let heard = last
            .witnesses
            .iter()
            .copied()
            .filter(|w| roster.is_member(*w) && !host.suspects(*w))
            .collect();
        let present = Awaited {
            witnesses: last.witnesses.clone(),
            needed: majority(last.witnesses.len()),
            heard,
        };
        if witnesses.is_empty() || !present.is_met(&roster) || !awaited(host)?.is_empty() {
            witnesses.clone_from(&last.witnesses);
        }
        let steadiness = host.presence.lock().steadiness(host.now().saturating_sub(last.since));
        if witnesses != last.witnesses {
            self.await_majorities(host, vec![present.witnesses]).await?;
        } else if steadiness == last.steadiness {
            return Ok(());
        }
        self.sign(host, Edition { witnesses, steadiness, ..last.clone() }).await?;
        self.spread(host, true).await.map(drop)
    }

    /// Greets the witnesses that are awaited, and with `is_news` all who should hear at once.
    /// Otherwise it skips those that seem offline. Returns why some could not be reached.
    pub(crate) async fn spread(
        &mut self,
        host: &Host,
        is_news: bool,
    ) -> Result<BTreeMap<MemberId, CallError>> {
        let (mut all, roster, me) = (awaited(host)?, host.roster(), host.me());
        let unheard = all.iter().flat_map(|a| a.witnesses.iter().filter(|w| !a.heard.contains(w)));
        let mut members: BTreeSet<MemberId> = unheard.copied().collect();
        members.retain(|member| roster.is_member(*member) && (is_news || !host.suspects(*member)));
        if is_news {
            let all =
                if roster.size() <= SMALL { roster.members() } else { roster.witnesses(me).into() };
            members.extend(all.into_iter().filter(|member| !host.suspects(*member)));
        }
        let greetings = greet_all(host, members).await;
        let before = encode(&all);
        for awaited in &mut all {
            // Readers may still turn to the home of which a witness that is catching up is a copy.
            let has_heard = |w: &&MemberId| {
                **w == me
                    || greetings
                        .get(w)
                        .is_some_and(|it| it.as_ref().is_ok_and(|it| it.recall >= Recall::Own))
            };
            awaited.heard.extend(awaited.witnesses.iter().filter(has_heard));
        }
        all.retain(|awaited| !awaited.is_met(&host.roster()));
        if encode(&all) != before {
            host.disk.keep(vec![Note::new(AWAITED, &all)]).await?;
        }
        Ok(greetings
            .into_iter()
            .filter_map(|(member, reply)| Some((member, reply.err()?)))
            .collect())
    }
}
