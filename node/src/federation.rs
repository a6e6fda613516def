//! Founding, joining and leaving a federation, and who is in it.

use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use bibmesh_index::{CallError, Card, Charter, Disk, IndexError, MemberId, Refusal, Table};
use bibmesh_ontology::text;
use bibmesh_store::TaxonomySource;
use futures::future::join_all;
use libp2p::Multiaddr;
use serde::{Deserialize, Serialize};

use crate::error::{NodeError, Result, at};
use crate::farewell::Undelivered;
use crate::home::{FEDERATION_FILE, touch_privately};
use crate::{Node, Ticket};

const DEFAULT_REPLICAS: u8 = 3;
const MOST_REPLICAS: u8 = 9;
const LONGEST_NAME: usize = 64;
const TICKET_LIFETIME: Duration = Duration::from_secs(7 * 24 * 3600);

/// How many members a ticket names beside the inviter, and with how many addresses each.
const SPONSORS: usize = 12;
const SPONSOR_ADDRESSES: usize = 3;

/// What to change about a home. Whatever is left out stays as it is.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct InitRequest {
    /// The group's name.
    pub name: Option<String>,
    /// A SKOS or `SubTopic` file with the topics of a federation that this peer founds.
    pub taxonomy: Option<PathBuf>,
    /// How many copies of everything such a federation keeps.
    pub replicas: Option<u8>,
}

/// What a ticket should allow.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct InviteRequest {
    /// Seconds until it expires; a week if not given.
    pub expires: Option<u64>,
    /// Whether whoever uses it becomes an admin.
    pub admin: bool,
}

/// A member of the federation.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Member {
    /// Its libp2p peer id.
    pub peer_id: String,
    /// The group's name.
    pub name: String,
    /// Whether it is this peer.
    pub this: bool,
    /// Whether it founded the federation.
    pub founder: bool,
    /// Whether it may invite and revoke.
    pub admin: bool,
    /// Whether it holds shards.
    pub seated: bool,
    /// Whether it relays for others.
    pub relay: bool,
    /// Whether it answered just now.
    pub online: bool,
    /// When it was last known to be up, in milliseconds since 1970.
    #[serde(default)]
    pub seen: u64,
    /// The number of its newest edition; 0 if it has signed none.
    #[serde(default)]
    pub edition: u64,
    /// Whether its release is too old for more than searches.
    #[serde(default)]
    pub must_upgrade: bool,
    /// Where it says it is.
    pub addresses: Vec<String>,
}

fn refuse<T>(reason: impl Into<String>) -> Result<T> {
    Err(NodeError::Refused(reason.into()))
}

fn is_alone(table: &Table) -> bool {
    !table.roster().has_others(table.me()) || !table.roster().is_member(table.me())
}

fn addresses_in(card: &bibmesh_index::Card) -> Vec<Multiaddr> {
    card.addresses.iter().filter_map(|address| address.parse().ok()).collect()
}

impl Node {
    /// Names the group, or chooses what a federation that it founds is founded with.
    pub async fn init(self: &Arc<Self>, request: InitRequest) -> Result<()> {
        let name = request.name.as_deref().map(text::tidy);
        if name.as_ref().is_some_and(|name| name.is_empty() || name.chars().count() > LONGEST_NAME)
        {
            return refuse(format!("a group's name has 1 to {LONGEST_NAME} characters"));
        }
        if request.replicas.is_some_and(|replicas| !(1..=MOST_REPLICAS).contains(&replicas)) {
            return refuse(format!("a federation keeps 1 to {MOST_REPLICAS} copies"));
        }
        let read = |path: PathBuf| self.blocking(move |_| crate::reading::taxonomy(&path));
        let taxonomy = match request.taxonomy {
            Some(path) => Some(
                read(path).await.map(|(title, topics)| TaxonomySource::Loaded { title, topics })?,
            ),
            None => None,
        };
        let taxonomy = taxonomy.filter(|new| new != self.store.snapshot().taxonomy_source());
        let _exclusive = self.joining.lock().await;
        let table = self.table();
        let refounds = taxonomy.is_some()
            || request
                .replicas
                .is_some_and(|r| table.as_ref().is_some_and(|t| t.charter().replicas != r));
        if refounds && table.as_deref().is_some_and(|table| !is_alone(table)) {
            return refuse(
                "a federation's taxonomy and number of copies are fixed once a second member has joined",
            );
        }

        if let Some(taxonomy) = taxonomy {
            self.adopt_taxonomy(taxonomy).await?;
        }
        self.home.update(|state| {
            state.name = name.or(state.name.take());
            state.replicas = request.replicas.or(state.replicas);
        })?;
        match table {
            Some(_) if refounds => self.found().await.map(drop),
            Some(table) => Ok(table.show_card(self.card()).await?),
            None => {
                self.enter(None);
                Ok(())
            }
        }
    }

    async fn adopt_taxonomy(self: &Arc<Self>, taxonomy: TaxonomySource) -> Result<()> {
        self.blocking(move |node| {
            if *node.store.snapshot().taxonomy_source() != taxonomy {
                let mut change = node.store.import()?;
                change.set_taxonomy(&taxonomy)?;
                change.commit()?;
            }
            Ok(())
        })
        .await
    }

    /// The peer's federation, which is founded now if it has none.
    pub(crate) async fn federation(self: &Arc<Self>) -> Result<Arc<Table>> {
        let _exclusive = self.joining.lock().await;
        match self.table() {
            Some(table) => Ok(table),
            None => self.found().await,
        }
    }

    async fn found(self: &Arc<Self>) -> Result<Arc<Table>> {
        let identity = self.home.identity().clone();
        let taxonomy = postcard::to_stdvec(self.store.snapshot().taxonomy_source())
            .map_err(IndexError::from)?;
        let replicas = self.home.state().replicas.unwrap_or(DEFAULT_REPLICAS);
        let charter = Charter { founder: identity.id(), replicas, nonce: rand::random(), taxonomy };
        self.move_into(async |disk| {
            Ok(Table::found(identity, charter, disk, self.network.clone(), self.settings.clone())
                .await?)
        })
        .await
    }

    /// Starts a federation's file beside the home, and puts it in place only if all goes well.
    async fn move_into(
        self: &Arc<Self>,
        start: impl AsyncFnOnce(Disk) -> Result<Arc<Table>>,
    ) -> Result<Arc<Table>> {
        let scratch = self.home.scratch()?;
        let (new, file) =
            (scratch.path().join(FEDERATION_FILE), self.home.path().join(FEDERATION_FILE));
        touch_privately(&new)?;
        let disk = Disk::open(&new)?;
        let table = start(disk.clone()).await?;
        self.peer().bequeath_watches(&table).await?;
        // A seat in the last federation is no claim to one in this.
        let card = self.card();
        let card = Card { wants_seat: card.wants_seat && self.is_serving(), ..card };
        std::fs::rename(&new, &file).map_err(at(&file))?;
        self.enter(Some((table.clone(), disk)));
        table.show_card(card).await?;
        Ok(table)
    }

    /// Redeems a ticket. The peer takes on the federation's taxonomy, and classifies anew if that
    /// is another than its own. It does nothing if the peer is in that federation.
    pub async fn join(self: &Arc<Self>, ticket: &Ticket) -> Result<()> {
        let _exclusive = self.joining.lock().await;
        let Ticket { invitation, addresses, sponsors } = ticket;
        match self.table() {
            Some(table)
                if table.roster().federation() == invitation.federation
                    && table.roster().is_revoked(table.me()) =>
            {
                return refuse(
                    "this peer's key was revoked in that federation; join from a new home",
                );
            }
            Some(table) if table.roster().federation() == invitation.federation => {
                // A peer that was turned away, as its ticket had been used, may try another.
                let Some(Refusal::UsedTicket) = self.rebuff().await else { return Ok(()) };
            }
            Some(table) if !is_alone(&table) => {
                return refuse(
                    "this peer is in another federation; `bibmesh leave` that one, or use another home",
                );
            }
            _ => {}
        }
        self.network.introduce(invitation.inviter, addresses.clone());
        let named = invitation.endorsement.iter().flat_map(|endorsement| &endorsement.sponsors);
        named.zip(sponsors).for_each(|(sponsor, at)| self.network.introduce(*sponsor, at.clone()));
        let join = async |disk| {
            let (identity, settings) = (self.home.identity().clone(), self.settings.clone());
            let table = match Table::join(
                identity,
                invitation,
                disk,
                self.network.clone(),
                settings,
            )
            .await
            {
                Err(IndexError::NotAdmitted(CallError::Unreachable(_) | CallError::Silent)) => {
                    let tried: Vec<String> = addresses.iter().map(Multiaddr::to_string).collect();
                    let tried = tried.join(", ");
                    let others = match sponsors.len() {
                            0 => String::new(),
                            _ => ", nor can any other member that the ticket names; try again when one is up".into(),
                        };
                    return Err(NodeError::Network(format!(
                        "the inviting peer is not serving, or cannot be reached at {tried}{others}"
                    )));
                }
                other => other?,
            };
            self.adopt_taxonomy(
                postcard::from_bytes(&table.charter().taxonomy).map_err(IndexError::from)?,
            )
            .await?;
            Ok(table)
        };
        self.move_into(join).await.map(drop)
    }

    /// Makes a ticket that lets one peer in. This peer, or one of the others that it names, must be
    /// serving when it is used.
    pub async fn invite(self: &Arc<Self>, request: InviteRequest) -> Result<Ticket> {
        let addresses = addresses_in(&self.card());
        let Some(table) = self.table().filter(|_| !addresses.is_empty()) else {
            return refuse(
                "a ticket says where this peer listens, and it never has; start `bibmesh serve` first",
            );
        };
        let mut invitation = table
            .invite(request.expires.map_or(TICKET_LIFETIME, Duration::from_secs), request.admin)
            .await?;
        let roster = table.roster();
        let reachable =
            |member| Some((member, addresses_in(roster.card(member)?))).filter(|m| !m.1.is_empty());
        let mut others: Vec<_> =
            roster.others(table.me()).into_iter().filter_map(reachable).collect();
        others.retain(|(member, _)| !roster.outdated().contains(member));
        others.sort_by_cached_key(|(member, _)| {
            (table.suspects(*member), std::cmp::Reverse(table.last_seen(*member)))
        });
        others.iter_mut().for_each(|(_, addresses)| addresses.truncate(SPONSOR_ADDRESSES));
        let (named, sponsors) = others.into_iter().take(SPONSORS).unzip();
        if let Some(endorsement) = &mut invitation.endorsement {
            endorsement.sponsors = named;
        }
        Ok(Ticket { invitation, addresses, sponsors })
    }

    /// Everybody in the federation, by name, each asked just now for a sign of life.
    pub async fn members(&self) -> Vec<Member> {
        let Some(table) = self.table() else { return Vec::new() };
        let known = table.roster().members();
        let mut online = table.greet().await;
        if table.roster().members() != known {
            online = table.greet().await;
        }
        let roster = table.roster();
        let member = |id: MemberId| Member {
            peer_id: id.to_string(),
            name: roster.name(id),
            this: id == table.me(),
            founder: id == table.charter().founder,
            admin: roster.is_admin(id),
            seated: roster.is_seated(id),
            relay: roster.card(id).is_some_and(|card| card.relays),
            online: online.contains(&id) || (id == table.me() && self.is_serving()),
            seen: if id == table.me() { table.now() } else { table.last_seen(id) },
            edition: roster.edition(id).map_or(0, |edition| edition.number()),
            must_upgrade: id != table.me() && roster.outdated().contains(&id),
            addresses: roster
                .card(id)
                .map(|card| card.addresses.iter().map(|a| text::tidy(a)).collect())
                .unwrap_or_default(),
        };
        let mut members: Vec<Member> = roster.members().into_iter().map(member).collect();
        members.sort_by_key(|member| member.name.to_lowercase());
        members
    }

    /// The member with this peer id, or the only one with this name.
    async fn find_member(&self, wanted: &str) -> Result<(Arc<Table>, MemberId)> {
        let Some(table) = self.table() else { return refuse("this peer is in no federation") };
        table.greet().await;
        let roster = table.roster();
        let mut found = roster.members();
        found.retain(|member| member.to_string() == wanted || roster.name(*member) == wanted);
        match found[..] {
            [member] => Ok((table, member)),
            [] => Err(NodeError::NotFound(format!(
                "no member is called `{wanted}`; `bibmesh members` lists them"
            ))),
            _ => refuse(format!("several members are called `{wanted}`; give the peer id")),
        }
    }

    /// Makes a member an admin.
    pub async fn promote(&self, member: &str) -> Result<()> {
        let (table, member) = self.find_member(member).await?;
        Ok(table.promote(member).await?)
    }

    /// Puts a member out for good, and with it all that it published. Returns how many members
    /// were told at once; the others hear of it when they are back.
    pub async fn revoke(&self, member: &str) -> Result<usize> {
        match self.find_member(member).await? {
            (table, member) if member == table.me() => {
                refuse("to take this peer out, use `bibmesh leave`")
            }
            (table, member) => Ok(table.revoke(member).await?),
        }
    }

    /// Hands this peer's shards to others, withdraws all that it published, and forgets the
    /// federation and its watches. The knowledge base stays. A serving peer goes on alone.
    /// If no member is up to be told, `serve` and `sync` tell the first that is.
    pub async fn leave(self: &Arc<Self>) -> Result<()> {
        let exclusive = self.joining.lock().await;
        let Some(table) = self.table() else { return refuse("this peer is in no federation") };
        if !is_alone(&table) {
            table.greet().await;
            let roster = table.roster();
            let others = roster.others(table.me());
            if roster.is_admin(table.me()) && !others.iter().any(|other| roster.is_admin(*other)) {
                return refuse(
                    "this peer is the only admin, and nobody could invite or revoke after it; `bibmesh promote` another first",
                );
            }
            let mut chores = std::mem::take(&mut *self.chores.lock());
            chores.shutdown().await;
            let going = async {
                table.give_up_seat().await?;
                let was_put_out = self.rebuff().await.is_some();
                if table.revoke(table.me()).await? == 0 && !was_put_out {
                    self.home.update(|state| state.farewells.push(Undelivered::of(&table)))?;
                }
                Ok::<_, NodeError>(())
            };
            going.await.inspect_err(|_| self.restart_chores())?;
        }
        self.enter(None);
        let file = self.home.path().join(FEDERATION_FILE);
        std::fs::remove_file(&file).map_err(at(&file))?;
        drop(exclusive);
        if self.is_serving() { self.federation().await.map(drop) } else { Ok(()) }
    }

    /// Why the federation has put this peer out, if it has. The peer may not have been there to hear it.
    pub(crate) async fn rebuff(&self) -> Option<Refusal> {
        let table = self.table()?;
        let (roster, me) = (table.roster(), table.me());
        if !roster.is_member(me) {
            let is_turned_away = roster.turned_away().iter().any(|(peer, _)| *peer == me);
            return Some(if is_turned_away { Refusal::UsedTicket } else { Refusal::Revoked });
        }
        let others = roster.others(me).into_iter().filter(|member| !table.suspects(*member));
        let ask = |member| {
            tokio::time::timeout(2 * self.settings.patience, table.ask(member, Vec::new()))
        };
        join_all(others.take(3).map(ask)).await.into_iter().find_map(|reply| match reply {
            Ok(Err(CallError::Refused(why @ (Refusal::Revoked | Refusal::UsedTicket)))) => {
                Some(why)
            }
            _ => None,
        })
    }
}
