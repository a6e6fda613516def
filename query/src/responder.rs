//! Answering what other members ask of this peer's knowledge base, mirrors and watches.

use std::sync::Arc;

use bibmesh_index::{MemberId, Refusal};
use bibmesh_store::{Audience, Position, Snapshot, StoreError};
use serde::Serialize;
use tokio::sync::Semaphore;

use crate::colleagues::Colleagues;
use crate::files;
use crate::group_request::{GroupRequest, GroupResponse};
use crate::protocol::{LONGEST_REQUEST, Request, encode, estimates, failed, shared_matches};
use crate::resources::Resources;
use crate::sketch_lists::SHARED;
use crate::watch::Subscriber;

pub(crate) struct Responder {
    resources: Arc<Resources>,
    subscriber: Arc<Subscriber>,
    colleagues: Arc<Colleagues>,
    /// The bytes of members' requests that may be decoded at once.
    request_bytes: Semaphore,
}

impl Responder {
    pub(crate) fn new(
        resources: Arc<Resources>,
        subscriber: Arc<Subscriber>,
        colleagues: Arc<Colleagues>,
    ) -> Self {
        Self { resources, subscriber, colleagues, request_bytes: Semaphore::new(LONGEST_REQUEST) }
    }

    pub(crate) async fn receive(&self, from: MemberId, request: Vec<u8>) -> Vec<u8> {
        let refuse = |refusal| encode(&Err::<(), Refusal>(refusal));
        if request.len() > LONGEST_REQUEST {
            return refuse(Refusal::Limit(format!(
                "a question has at most {LONGEST_REQUEST} bytes"
            )));
        }
        let _turn = self.request_bytes.acquire_many(request.len() as u32).await;
        let request = bibmesh_worker::decode(&request).map_err(Refusal::from);
        match request.and_then(|request| request.ok_or(Refusal::Unintelligible)) {
            Err(refusal) => refuse(refusal),
            Ok(Request::Ask(group_request)) => encode(&self.answer_member(group_request).await),
            Ok(Request::AskAt(position, group_request)) => {
                encode(&self.stand_in(position, group_request).await)
            }
            Ok(Request::Colleague(request)) => self.colleagues.answer(from, request).await,
            Ok(Request::Estimate(patterns)) => {
                self.reply(move |snapshot| {
                    estimates(&snapshot.graph(Audience::Federation)?, &patterns)
                })
                .await
            }
            Ok(Request::Match { patterns, from, enough }) => {
                self.reply(move |own| shared_matches(own, (&patterns, from), enough)).await
            }
            Ok(Request::Mirror(request)) => {
                let Some((mirroring, request)) =
                    self.resources.mirroring.as_ref().zip(postcard::from_bytes(&request).ok())
                else {
                    return refuse(Refusal::Unintelligible);
                };
                // An encoded `Ok` is its tag followed by the value, which is already encoded.
                let succeed = |reply| [encode(&Ok::<(), Refusal>(())), reply].concat();
                mirroring.answer(from, request).await.map_or_else(refuse, succeed)
            }
            Ok(Request::File { file, offset }) => {
                let table = self.resources.table.as_ref();
                let is_colleague =
                    table.is_some_and(|it| it.roster().colleagues(it.me()).contains(&from));
                self.resources
                    .with_store(move |store| {
                        encode(&files::serve_piece(store, (file, offset), is_colleague))
                    })
                    .await
            }
            Ok(Request::Notify(watch)) => encode(
                &self
                    .subscriber
                    .on_notification(from, watch)
                    .await
                    .map_err(|error| Refusal::Failed(error.to_string())),
            ),
        }
    }

    /// Answers with the published sketches, since others computed this peer's ceiling from those.
    async fn answer_member(&self, group_request: GroupRequest) -> Result<GroupResponse, Refusal> {
        group_request.check_size()?;
        let answering = self.resources.answer_with(
            self.resources.store.snapshot(),
            group_request,
            Audience::Federation,
            SHARED,
        );
        answering.await.map_err(failed)
    }

    async fn stand_in(
        &self,
        position: Position,
        group_request: GroupRequest,
    ) -> Result<GroupResponse, Refusal> {
        group_request.check_size()?;
        let snapshot = self.resources.store.snapshot();
        if snapshot.public_position().map_err(failed)? != Some(position) {
            return Err(Refusal::Failed(
                "it has other changes than the group has published".into(),
            ));
        }
        self.resources.answer(snapshot, group_request, Audience::Federation).await.map_err(failed)
    }

    async fn reply<T: Serialize>(
        &self,
        work: impl FnOnce(&Snapshot) -> Result<T, StoreError> + Send + 'static,
    ) -> Vec<u8> {
        self.resources
            .with_store(move |store| encode(&work(&store.snapshot()).map_err(failed)))
            .await
    }
}
