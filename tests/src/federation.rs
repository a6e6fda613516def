use std::collections::BTreeMap;
use std::ops::RangeInclusive;
use std::sync::{Arc, Weak};

use anyhow::Result;
use bibmesh_index::memory::{self, convene};
use bibmesh_index::{Card, Inbox, Overlay, Settings, Table};
use bibmesh_node::net::Network;
use bibmesh_ontology::{Entry, Triple};
use bibmesh_query::Peer;
use bibmesh_query::meaning::Embedder;
use bibmesh_query::sparql::{Report, ResultFormat, Sparql};
use bibmesh_store::{Destination, Mirrors, Store};
use futures::{StreamExt, TryStreamExt, stream};
use sparesults::{QueryResultsFormat, QueryResultsParser, SliceQueryResultsParserOutput};

use crate::oracle::Rows;

/// What carries a [`Federation`]'s messages.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Wiring {
    /// The in-memory overlay.
    Simulated,
    /// libp2p, over TCP on loopback.
    Tcp,
    /// libp2p with noise and yamux over its in-process transport, for hundreds of peers.
    InProcess,
}

/// Peers that are all members from the start.
pub struct Federation {
    peers: BTreeMap<usize, (Arc<Peer>, Option<Arc<Network>>)>,
    /// Carries the messages if the wiring is [`Wiring::Simulated`].
    pub simulated: memory::Network,
}

impl Federation {
    /// `size` peers, named `peer 0` and so on, each with a seat.
    pub async fn new(wiring: Wiring, size: usize, seed: u64) -> Result<Self> {
        Self::with_seats(wiring, size, size, seed).await
    }

    /// As [`Federation::new`], but only the first `seats` peers hold shards.
    pub async fn with_seats(wiring: Wiring, size: usize, seats: usize, seed: u64) -> Result<Self> {
        Self::start(wiring, (size, seats), seed, false).await
    }

    /// As [`Federation::new`], with room for mirrors, which [`Federation::mirror`] fills.
    pub async fn with_mirrors(wiring: Wiring, size: usize, seed: u64) -> Result<Self> {
        Self::start(wiring, (size, size), seed, true).await
    }

    async fn start(
        wiring: Wiring,
        (size, seats): (usize, usize),
        seed: u64,
        has_mirrors: bool,
    ) -> Result<Self> {
        let simulated = memory::Network::new(seed);
        let (mut members, mut networks) = (Vec::new(), Vec::new());
        for position in 0..size {
            let identity = simulated.identity();
            let mut card = Card {
                name: format!("peer {position}"),
                wants_seat: position < seats,
                ..Card::default()
            };
            let network =
                if wiring == Wiring::Simulated { None } else { Some(Network::start(&identity)?) };
            if let Some(network) = &network {
                let address =
                    if wiring == Wiring::Tcp { "/ip4/127.0.0.1/tcp/0" } else { "/memory/0" };
                card.addresses.push(network.listen(address.parse()?).await?.to_string());
            }
            let overlay = network.clone().map_or_else(
                || simulated.port(identity.id()),
                |network| network as Arc<dyn Overlay>,
            );
            members.push((identity, card, overlay));
            networks.push(network);
        }
        let mut peers = BTreeMap::new();
        for (table, network) in convene(members, 3, &Settings::default()).into_iter().zip(networks)
        {
            match &network {
                Some(network) => network.deliver_to(Arc::downgrade(&table) as Weak<dyn Inbox>),
                None => simulated.plug_in(&table),
            }
            let store = Arc::new(Store::in_memory()?);
            let peer = match has_mirrors {
                true => {
                    let mirrors = Mirrors::in_memory(store.snapshot().taxonomy().clone())?;
                    Peer::new("", store, Some(table), Some(mirrors.into()))
                }
                false => Peer::new("", store, Some(table), None),
            };
            peers.insert(peers.len(), (peer, network));
        }
        Ok(Self { peers, simulated })
    }

    /// One of the peers, which must be running.
    pub fn peer(&self, position: usize) -> &Arc<Peer> {
        &self.peers[&position].0
    }

    /// Its part in the table.
    pub fn table(&self, position: usize) -> &Arc<Table> {
        self.peer(position).table().expect("every peer here has a table")
    }

    /// Its libp2p network.
    pub fn network(&self, position: usize) -> Option<&Arc<Network>> {
        self.peers[&position].1.as_ref()
    }

    /// The peers that are running.
    pub fn peers(&self) -> impl Iterator<Item = &Arc<Peer>> {
        self.peers.values().map(|(peer, _)| peer)
    }

    /// Ends a peer without a word to the others.
    pub fn kill(&mut self, position: usize) {
        self.simulated.unplug(self.table(position).me());
        self.peers.remove(&position);
    }

    /// Has every peer publish everything.
    pub async fn sync(&self) -> Result<()> {
        Ok(stream::iter(self.peers())
            .map(|peer| peer.publisher().sync())
            .buffered(2)
            .try_collect()
            .await?)
    }

    /// Has every peer publish, and then bring its mirrors up to date.
    pub async fn mirror(&self) -> Result<()> {
        for peer in self.peers() {
            peer.publisher().publish().await?;
        }
        // The first time round, a peer does not know the budgets of those after it.
        for peer in self.peers().chain(self.peers()) {
            peer.mirroring().expect("every peer here has a table").update().await?;
        }
        Ok(())
    }

    /// Gives some peers a model. They embed their papers, and fetch each other's sketches.
    pub async fn embed(
        &self,
        model: &Arc<dyn Embedder>,
        positions: RangeInclusive<usize>,
    ) -> Result<()> {
        for peer in positions.clone().map(|position| self.peer(position)) {
            peer.sketcher().set_embedder(Some(model.clone()));
            peer.sketcher().embed().await?;
            peer.publisher().publish_directory().await?;
        }
        for position in positions {
            self.table(position).greet().await;
            self.peer(position).mirroring().expect("every peer here has a table").update().await?;
        }
        Ok(())
    }

    /// Has every peer publish what routes searches.
    pub async fn sync_directory(&self) -> Result<()> {
        Ok(stream::iter(self.peers())
            .map(|peer| peer.publisher().publish_directory())
            .buffered(2)
            .try_collect()
            .await?)
    }
}

/// Makes a peer's collection of this name hold these triples.
pub fn load_triples(
    peer: &Peer,
    collection: &str,
    triples: impl IntoIterator<Item = Triple>,
) -> Result<()> {
    let mut import = peer.store().import()?;
    import.begin(&Destination::named(collection))?;
    triples.into_iter().try_for_each(|triple| import.triple(triple))?;
    Ok(import.commit().map(drop)?)
}

/// Makes a peer's collection of this name hold these entries.
pub fn load_entries(
    peer: &Peer,
    collection: &str,
    entries: impl IntoIterator<Item = Entry>,
) -> Result<()> {
    let mut import = peer.store().import()?;
    import.begin(&Destination::named(collection))?;
    entries.into_iter().try_for_each(|entry| import.entry(entry))?;
    Ok(import.commit().map(drop)?)
}

/// A query's rows in the order in which they came. Yes is one empty row, and no is none.
pub async fn select(peer: &Arc<Peer>, mut request: Sparql) -> Result<(Rows, Report)> {
    request.formats = vec![ResultFormat::Json];
    let (report, bytes) = peer.sparql(request, Vec::new()).await?;
    let rows = match QueryResultsParser::from_format(QueryResultsFormat::Json).for_slice(&bytes)? {
        SliceQueryResultsParserOutput::Boolean(answer) => {
            Vec::from_iter(answer.then(BTreeMap::new))
        }
        SliceQueryResultsParserOutput::Solutions(solutions) => {
            solutions.map(|s| Ok(crate::oracle::row(&s?))).collect::<Result<_>>()?
        }
    };
    Ok((rows, report))
}
