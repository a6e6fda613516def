//! Founding, joining and leaving a federation.

use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use bibmesh_index::{
    CallError, Card, Charter, Disk, IndexError, Invitee, Refusal, Standing, Table,
};
use bibmesh_ontology::text;
use bibmesh_store::TaxonomySource;
use libp2p::Multiaddr;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::Ticket;
use crate::background::BackgroundTasks;
use crate::error::{NodeError, Result, refuse};
use crate::home::FEDERATION_FILE;
use crate::model::ModelKeeper;
use crate::resources::Resources;
use crate::state::Undelivered;
use crate::tasks::blocking;
use crate::{colleagues, federation_file};

const DEFAULT_REPLICAS: u8 = 3;
const MAX_REPLICAS: u8 = 9;
const LONGEST_NAME: usize = 64;
const TICKET_LIFETIME: Duration = Duration::from_secs(7 * 24 * 3600);

/// How many members a ticket names beside the inviter, and with how many addresses each.
const SPONSORS: usize = 12;
const SPONSOR_ADDRESSES: usize = 3;

/// What to change about a home. Whatever is left out stays as it is.
#[derive(Clone, Debug, Default, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct InitRequest {
    /// The group's name.
    pub name: Option<String>,
    /// The name of the person who uses this home, as shown in the history.
    pub person: Option<String>,
    /// A SKOS or `SubTopic` file with the topics of a federation that this peer founds.
    pub taxonomy: Option<PathBuf>,
    /// How many copies of everything such a federation keeps.
    pub replicas: Option<u8>,
}

/// What a ticket should allow.
#[derive(Clone, Debug, Default, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct InviteRequest {
    /// Seconds until it expires; a week if not given.
    pub expires: Option<u64>,
    /// Whether whoever uses it becomes an admin.
    pub admin: bool,
    /// Whether it joins a home to this group, and not a group to the federation.
    pub colleague: bool,
}

fn is_alone(table: &Table) -> bool {
    !table.roster().has_others(table.me()) || !table.roster().is_member(table.me())
}

fn addresses_in(card: &bibmesh_index::Card) -> Vec<Multiaddr> {
    card.addresses.iter().filter_map(|address| address.parse().ok()).collect()
}

pub(crate) struct Membership {
    resources: Arc<Resources>,
    model: Arc<ModelKeeper>,
    background: Arc<BackgroundTasks>,
    /// Held while the federation is founded, joined or left.
    joining: tokio::sync::Mutex<()>,
}

impl Membership {
    pub(crate) fn new(
        resources: Arc<Resources>,
        model: Arc<ModelKeeper>,
        background: Arc<BackgroundTasks>,
    ) -> Self {
        Self { resources, model, background, joining: Default::default() }
    }

    fn enter(&self, federation: Option<(Arc<Table>, Disk)>) {
        self.resources.enter(federation);
        self.model.hand_to_peer();
        self.background.restart();
    }

    pub(crate) async fn init(&self, request: InitRequest) -> Result<()> {
        let [name, person] =
            [&request.name, &request.person].map(|name| name.as_deref().map(text::tidy));
        if name
            .iter()
            .chain(&person)
            .any(|name| name.is_empty() || name.chars().count() > LONGEST_NAME)
        {
            return refuse(format!("a name has 1 to {LONGEST_NAME} characters"));
        }
        if request.replicas.is_some_and(|replicas| !(1..=MAX_REPLICAS).contains(&replicas)) {
            return refuse(format!("a federation keeps 1 to {MAX_REPLICAS} copies"));
        }
        let read =
            |path: PathBuf| blocking(&self.resources, move |_| crate::reading::taxonomy(&path));
        let taxonomy = match request.taxonomy {
            Some(path) => Some(
                read(path).await.map(|(title, topics)| TaxonomySource::Loaded { title, topics })?,
            ),
            None => None,
        };
        let taxonomy =
            taxonomy.filter(|new| new != self.resources.store.snapshot().taxonomy_source());
        let _exclusive = self.joining.lock().await;
        let table = self.resources.table();
        if let Some((name, table)) = name.as_ref().zip(table.as_ref())
            && *name != self.resources.name()
            && table
                .roster()
                .other_groups(table.me())
                .iter()
                .any(|it| table.roster().name(*it).to_lowercase() == name.to_lowercase())
        {
            return refuse(format!(
                "another member is called `{name}`; choose a name that tells you apart"
            ));
        }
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
        if let Some(name) = &name {
            colleagues::rename(&self.resources, name).await?;
        }
        self.resources.home.update(|state| {
            state.name = name.or(state.name.take());
            state.person = person.or(state.person.take());
            state.replicas = request.replicas.or(state.replicas);
        })?;
        colleagues::introduce(&self.resources).await?;
        match table {
            Some(_) if refounds => self.found().await.map(drop),
            Some(table) => Ok(table.publish_card(self.resources.card()).await?),
            None => {
                self.enter(None);
                Ok(())
            }
        }
    }

    async fn adopt_taxonomy(&self, taxonomy: TaxonomySource) -> Result<()> {
        blocking(&self.resources, move |resources| {
            if *resources.store.snapshot().taxonomy_source() != taxonomy {
                let mut change = resources.store.import()?;
                change.set_taxonomy(&taxonomy)?;
                change.commit()?;
            }
            Ok(())
        })
        .await
    }

    /// The peer's federation, which is founded now if it has none.
    pub(crate) async fn federation(&self) -> Result<Arc<Table>> {
        let _exclusive = self.joining.lock().await;
        match self.resources.table() {
            Some(table) => Ok(table),
            None => self.found().await,
        }
    }

    async fn found(&self) -> Result<Arc<Table>> {
        let identity = self.resources.home.identity().clone();
        let taxonomy = postcard::to_stdvec(self.resources.store.snapshot().taxonomy_source())
            .map_err(IndexError::from)?;
        let replicas = self.resources.home.state().replicas.unwrap_or(DEFAULT_REPLICAS);
        let charter = Charter { founder: identity.id(), replicas, nonce: rand::random(), taxonomy };
        self.switch_federation(async |disk| {
            Ok(Table::found(
                identity,
                charter,
                disk,
                self.resources.network.clone(),
                self.resources.settings.clone(),
            )
            .await?)
        })
        .await
    }

    /// Creates a federation's file in a scratch folder, and moves it into place only on success.
    async fn switch_federation(
        &self,
        start: impl AsyncFnOnce(Disk) -> Result<Arc<Table>>,
    ) -> Result<Arc<Table>> {
        let scratch = self.resources.home.scratch()?;
        let (new, file) = (
            scratch.path().join(FEDERATION_FILE),
            self.resources.home.path().join(FEDERATION_FILE),
        );
        let disk = federation_file::disk_at(&new, &self.resources.home)?;
        let table = start(disk.clone()).await?;
        self.resources.peer().subscriber().copy_watches_to(&table).await?;
        // A seat in the previous federation does not carry over to this one.
        let card = self.resources.card();
        let card = Card { wants_seat: card.wants_seat && self.resources.is_serving(), ..card };
        disk.move_to(&file)?;
        federation_file::keep_spare(&self.resources.home, &table)?;
        self.enter(Some((table.clone(), disk)));
        table.publish_card(card).await?;
        Ok(table)
    }

    /// `is_starting` says that the ticket came with `serve`.
    pub(crate) async fn join(&self, ticket: &Ticket, is_starting: bool) -> Result<()> {
        let _exclusive = self.joining.lock().await;
        let Ticket { invitation, addresses, sponsors } = ticket;
        if invitation.inviter == self.resources.home.identity().id() {
            return refuse("this peer has made that ticket; give it to the group that is to join");
        }
        let is_colleague = invitation.invitee == Invitee::Colleague;
        self.resources.network.introduce(invitation.inviter, addresses.clone());
        let named = invitation.sponsors.iter();
        named
            .zip(sponsors)
            .for_each(|(sponsor, at)| self.resources.network.introduce(*sponsor, at.clone()));
        let out_of_reach = || {
            let tried = Vec::from_iter(addresses.iter().map(Multiaddr::to_string)).join(", ");
            let others = match sponsors.len() {
                0 => "",
                _ => {
                    ", nor can any other member that the ticket names; try again when one is online"
                }
            };
            NodeError::Network(format!(
                "the inviting peer is not serving, or cannot be reached at {tried}{others}"
            ))
        };
        match self.resources.table() {
            Some(table) if table.roster().federation() == invitation.federation => {
                // A member needs only the addresses, as when it and the others have all moved.
                let is_in_touch = !table.greet().await.is_empty();
                let is_unacquainted = !table.unacquainted().is_empty()
                    || !table.roster().is_member(invitation.inviter);
                match self.resources.expulsion().await {
                    None if is_colleague
                        && !is_unacquainted
                        && !table.roster().are_one_group(table.me(), invitation.inviter) =>
                    {
                        return refuse(
                            "this home is a group of its own in that federation, and cannot become a colleague; join from a new home, and import your files there",
                        );
                    }
                    // A peer that was turned away, as its ticket had been used, may try another.
                    Some(Refusal::UsedTicket) => {}
                    Some(_) => {
                        return refuse(
                            "this peer's key was revoked in that federation; join from a new home",
                        );
                    }
                    None if table.standing() == Standing::Superseded => {
                        return Err(IndexError::Superseded.into());
                    }
                    None if !is_starting && is_unacquainted => {
                        table.rejoin(invitation).await?;
                        table.greet().await;
                        return Ok(());
                    }
                    // `serve --join` must start while the others are off.
                    None if is_in_touch || is_starting => return Ok(()),
                    None => return Err(out_of_reach()),
                }
            }
            Some(table) if !is_alone(&table) => {
                return refuse(
                    "this peer is in another federation; `bibmesh leave` that one, or use another home",
                );
            }
            _ => {}
        }
        let join = async |disk| {
            let (identity, settings) =
                (self.resources.home.identity().clone(), self.resources.settings.clone());
            let table = match Table::join(
                identity,
                invitation,
                disk,
                self.resources.network.clone(),
                settings,
            )
            .await
            {
                Err(IndexError::NotAdmitted(CallError::Unreachable(_) | CallError::Silent)) => {
                    return Err(out_of_reach());
                }
                Err(IndexError::NotAdmitted(CallError::OtherProtocol)) => {
                    return refuse(
                        "the ticket is of a peer that speaks another protocol; whichever of the two has the older bibmesh must upgrade",
                    );
                }
                other => other?,
            };
            self.adopt_taxonomy(
                postcard::from_bytes(&table.charter().taxonomy).map_err(IndexError::from)?,
            )
            .await?;
            colleagues::start_afresh(&self.resources, is_colleague).await?;
            if is_colleague {
                let name = table.roster().name(invitation.inviter);
                self.resources.home.update(|state| {
                    state.person = state.person.take().or(state.name.take());
                    state.name = Some(name);
                })?;
            }
            Ok(table)
        };
        self.switch_federation(join).await?;
        if is_colleague {
            let peer = self.resources.peer();
            peer.colleagues().prepare(&self.resources.person()).await?;
            colleagues::introduce(&self.resources).await?;
            peer.colleagues().catch_up().await?;
            tracing::info!(
                "this home has joined a group; the papers that it had stay private until they are shared"
            );
        }
        Ok(())
    }

    pub(crate) async fn invite(&self, request: InviteRequest) -> Result<Ticket> {
        let addresses = addresses_in(&self.resources.card());
        let Some(table) = self.resources.table().filter(|_| !addresses.is_empty()) else {
            return refuse(
                "a ticket needs this peer's address, and it has never listened on one; start `bibmesh serve` first",
            );
        };
        let invitee = match request {
            InviteRequest { admin: true, colleague: true, .. } => {
                return refuse(
                    "a colleague is an admin if the group is one, so a ticket is either for a colleague or for an admin",
                );
            }
            InviteRequest { colleague: true, .. } => Invitee::Colleague,
            InviteRequest { admin: true, .. } => Invitee::Admin,
            _ => Invitee::Group,
        };
        if table.standing() == Standing::Out {
            return refuse(
                "this peer is no longer a member; `bibmesh leave` forgets the federation",
            );
        }
        if invitee == Invitee::Colleague {
            colleagues::prepare(&self.resources).await?;
        }
        let lifetime = request.expires.map_or(TICKET_LIFETIME, Duration::from_secs);
        let mut invitation = table.invite(lifetime, invitee).await?;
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
        invitation.sponsors = named;
        Ok(Ticket { invitation, addresses, sponsors })
    }

    pub(crate) async fn leave(&self) -> Result<()> {
        let exclusive = self.joining.lock().await;
        let Some(table) = self.resources.table() else {
            return refuse("this peer is in no federation");
        };
        let online = table.greet().await;
        // A superseded copy only forgets the federation. Its member lives on in the other copy.
        if !is_alone(&table) && matches!(table.standing(), Standing::Member | Standing::CatchingUp)
        {
            let roster = table.roster();
            let peer = self.resources.peer();
            let colleagues = roster.colleagues(table.me());
            if colleagues.iter().any(|it| online.contains(it)) {
                peer.colleagues().see_off(table.me()).await?;
            }
            if peer.colleagues().has_only_copy()?
                || (!colleagues.is_empty() && colleagues.iter().all(|it| !online.contains(it)))
            {
                return refuse(
                    "a colleague must be online, to take over what this home has; leave when one is, or have one `bibmesh revoke` this home",
                );
            }
            // An admin that is offline may be lost.
            if roster.is_admin(table.me()) && !online.iter().any(|other| roster.is_admin(*other)) {
                return refuse(
                    "this peer is the only admin that is online, and perhaps nobody could invite or revoke after it; `bibmesh promote` a member that is online first",
                );
            }
            self.background.stop().await;
            let going = async {
                table.give_up_seat().await?;
                let was_put_out = self.resources.expulsion().await.is_some();
                if table.revoke(table.me()).await? == 0 && !was_put_out {
                    self.resources
                        .home
                        .update(|state| state.leave_notices.push(Undelivered::of(&table)))?;
                }
                Ok::<_, NodeError>(())
            };
            going.await.inspect_err(|_| self.background.restart())?;
        }
        colleagues::start_afresh(&self.resources, false).await?;
        self.enter(None);
        federation_file::remove(&self.resources.home)?;
        drop(exclusive);
        if self.resources.is_serving() { self.federation().await.map(drop) } else { Ok(()) }
    }
}
