//! Every route, once: the router and the OpenAPI description are both made from this table.
//!
//! A handler's extractor says who may call it: `Owner`, `HomeToken` or `Reader`.

use std::sync::Arc;

use aide::openapi::OpenApi;
use axum::http::Method;
use axum::routing::{MethodFilter, on};
use axum::{Json, Router};
use schemars::JsonSchema;
use serde::Serialize;
use serde_json::{Map, Value};

use super::error::Reply;
use super::guard::Owner;
use super::openapi::{Description, Route};
use super::request::{Body, Parameters};
use super::{
    App, Shared, endpoint, library, membership, metrics, model, search, sign_in, sparql, topics,
    watches, writing,
};
use crate::{add, backup, cite, duplicates, edit, history, list, remarks, remove, status};

/// The description is made only when it is asked for, as every command that runs without `serve`
/// starts a server.
macro_rules! routes {
    ($($tag:literal { $($method:ident $path:literal => $handler:expr, $id:ident $summary:literal;)+ })+) => {
        pub(super) fn router() -> Router<Arc<App>> {
            Router::new()$($(.route($path, on(MethodFilter::$method, $handler)))+)+
        }

        fn describe() -> OpenApi {
            let mut all = Description::new();
            $($(
                let (method, id) = (Method::$method, stringify!($id));
                all.add(Route { method, path: $path, tag: $tag, id, summary: $summary }, $handler);
            )+)+
            all.finish()
        }
    };
}

/// Makes an owner-only handler that reads its request from the body or the query string, and
/// replies with one JSON value.
macro_rules! verb {
    ($verb:path) => {
        |_: Owner, app: Shared| async move { Reply::Ok(Json($verb(&app.node.resources).await?)) }
    };
    ($verb:path, $place:ident) => {
        |_: Owner, app: Shared, $place(request): $place<_>| async move {
            Reply::Ok(Json($verb(&app.node.resources, request).await?))
        }
    };
}

/// An OpenAPI document.
#[derive(Serialize, JsonSchema)]
#[schemars(inline)]
struct Document(#[schemars(with = "Map<String, Value>")] OpenApi);

async fn description() -> Json<Document> {
    Json(Document(describe()))
}

routes! {
    "Signing in" {
        GET "/api/v1/openapi.json" => description, describeApi
            "This description";
        GET "/api/v1/session" => sign_in::role, getSession
            "The caller's role";
        POST "/api/v1/session" => sign_in::sign_in, signIn
            "Swap a sign-in code, or the home's token, for a session";
        DELETE "/api/v1/session" => sign_in::sign_out, signOut
            "End the caller's session";
        GET "/api/v1/sessions" => sign_in::list, listSessions
            "The browsers that are signed in";
        DELETE "/api/v1/sessions" => sign_in::end_all, endAllSessions
            "End every session, and cancel the sign-in codes that are not used yet";
        DELETE "/api/v1/sessions/{id}" => sign_in::end, endSession
            "End one session";
        POST "/api/v1/sign-in-code" => sign_in::code, makeSignInCode
            "Make a code that signs one browser in";
    }
    "Search" {
        GET "/api/v1/search" => search::by_address, searchByAddress
            "Search, by parameters";
        POST "/api/v1/search" => search::by_body, search
            "Search";
        POST "/api/v1/search/stream" => search::stream, streamSearch
            "Search, with the list so far whenever a peer answers";
        POST "/api/v1/search/export" => search::export, exportSearch
            "Search, and write the results as a bibliography";
        POST "/api/v1/search/facets" => search::facets, countMatches
            "Count all the papers that match a search";
        POST "/api/v1/news" => search::news, news
            "What other groups have added, nearest to this group's interests first";
        GET "/api/v1/search/suggestions" => search::suggestions, suggest
            "Complete the last word of a search that is being typed";
        GET "/api/v1/model" => model::status, modelStatus
            "Whether the model for search by meaning is installed, and whose papers are embedded";
        POST "/api/v1/model" => model::install, installModel
            "Fetch the model, or take it from a folder";
        DELETE "/api/v1/model" => model::remove, removeModel
            "Remove the model";
        POST "/api/v1/model/embed" => model::embed, embed
            "Return once all this peer's papers are embedded, if it has the model";
        GET "/api/v1/papers/{id}" => search::paper, getPaper
            "A paper that any group holds, with its citations";
        POST "/api/v1/papers/export" => search::export_papers, exportPapers
            "Write papers as a bibliography";
    }
    "Topics" {
        PUT "/api/v1/papers/{id}/topics" => topics::correct, correctTopics
            "Set the topics of one of this peer's papers";
        GET "/api/v1/taxonomy" => topics::taxonomy, getTaxonomy
            "Every topic";
        GET "/api/v1/topics" => topics::topic, getTopic
            "A topic, or the root, with the federation's counts";
        GET "/api/v1/topics/similarity" => topics::similarity, compareTopics
            "How similar two topics are";
        POST "/api/v1/classify" => topics::classify, classify
            "Find the topics of texts";
    }
    "Writing" {
        GET "/api/v1/show" => writing::show, show
            "One paper, by any of its names";
        POST "/api/v1/authors" => writing::authors, authors
            "Who writes the papers that a search finds; its limit is that of the authors";
        POST "/api/v1/add" => verb!(add::add, Body), add
            "Copy papers into this peer's library";
        POST "/api/v1/cite" => verb!(cite::cite, Body), cite
            "Write the bibliography for keys, or for manuscripts";
        POST "/api/v1/audit" => writing::audit, audit
            "Compare the bibliography in the body with the groups' records";
        POST "/api/v1/get" => writing::get, get
            "Bring a paper's file to this peer";
        GET "/api/v1/files/{id}" => writing::file, file
            "A file that is at this peer";
    }
    "SPARQL" {
        POST "/api/v1/sparql" => sparql::with_report, streamSparql
            "Run a query, with a report on how it went";
        GET "/sparql" => endpoint::protocol, protocolGet
            "Query by the SPARQL 1.1 Protocol";
        POST "/sparql" => endpoint::protocol, protocolPost
            "Query by the SPARQL 1.1 Protocol, in the body";
    }
    "Library" {
        GET "/api/v1/collections" => library::collections, listCollections
            "This peer's collections";
        POST "/api/v1/import" => library::import, import
            "Import files or folders on the peer's machine";
        POST "/api/v1/upload" => library::upload, upload
            "Import the file in the body, or the files of a form, of up to 2 GiB";
        POST "/api/v1/harvest" => library::harvest, harvest
            "Import an OAI-PMH repository, or what has changed in it";
        GET "/api/v1/list" => verb!(list::list, Parameters), listPapers "This peer's papers";
        GET "/api/v1/fields" => verb!(list::fields, Parameters), getFields "One of this peer's papers, with the fields that can be edited";
        POST "/api/v1/edit" => verb!(edit::edit, Body), edit "Set fields of a paper, whatever later imports say";
        POST "/api/v1/tag" => verb!(remarks::tag, Body), tag "Give a paper tags, or take them away";
        GET "/api/v1/tags" => verb!(remarks::tags), listTags "The tags that are in use";
        POST "/api/v1/note" => verb!(remarks::note, Body), note "Add a note to a paper, or remove one";
        POST "/api/v1/attach" => library::attach, attach "Give a paper the PDF in the body, or one on the peer's machine";
        POST "/api/v1/share" => verb!(edit::share, Body), share "Set who sees papers or a collection";
        GET "/api/v1/history" => library::history, listChanges "The changes to the library, newest first";
        DELETE "/api/v1/history" => verb!(history::clear), clearHistory "Forget all changes, and what they removed";
        POST "/api/v1/undo" => verb!(history::undo, Body), undo "Take a change back";
        POST "/api/v1/remove" => verb!(remove::remove, Body), remove
            "Remove a collection or papers, and withdraw them";
        GET "/api/v1/duplicates" => verb!(duplicates::duplicates), listDuplicates
            "What was merged among this peer's entries, and what might be";
        POST "/api/v1/merge" => verb!(duplicates::merge, Body), merge
            "Make papers one for good";
        POST "/api/v1/split" => verb!(duplicates::split, Body), split
            "Take one paper apart for good, or keep several apart";
        GET "/api/v1/export" => library::export, export
            "This peer's entries, with their keys and all their fields";
    }
    "Federation" {
        GET "/api/v1/status" => membership::status, getStatus
            "Health and counts";
        POST "/api/v1/init" => membership::init, init
            "Name the group, or choose what a federation is founded with";
        GET "/api/v1/members" => membership::members, listMembers
            "Who is in the federation";
        GET "/api/v1/mirrors" => verb!(status::mirrors), listMirrors
            "Whom this peer mirrors, and who mirrors it";
        POST "/api/v1/invite" => membership::invite, invite
            "Make a ticket that lets one group in";
        POST "/api/v1/join" => membership::join, join
            "Redeem a ticket";
        POST "/api/v1/promote" => membership::promote, promote
            "Make a member an admin";
        POST "/api/v1/revoke" => membership::revoke, revoke
            "Put a member out";
        POST "/api/v1/leave" => membership::leave, leave
            "Leave the federation, and keep the papers";
        POST "/api/v1/sync" => membership::sync, sync
            "Wait until all that this peer publishes or withdraws is acknowledged";
    }
    "Upkeep" {
        POST "/api/v1/backup" => membership::backup, backup
            "Copy the home to an empty folder on the peer's machine";
        POST "/api/v1/check" => verb!(backup::check), check
            "Read and verify all that is stored";
        GET "/metrics" => metrics::show, getMetrics
            "Counters for Prometheus";
    }
    "Watches" {
        GET "/api/v1/watches" => watches::list, listWatches
            "This peer's watches";
        POST "/api/v1/watches" => watches::add, addWatch
            "Start a watch";
        DELETE "/api/v1/watches/{id}" => watches::remove, removeWatch
            "Stop a watch";
        GET "/api/v1/watches/{id}/events" => watches::events, listEvents
            "A watch's log";
        GET "/api/v1/watches/{id}/stream" => watches::stream, streamEvents
            "A watch's log, and then its events as they come";
        GET "/api/v1/watches/{id}/feed.atom" => watches::feed, getFeed
            "A watch's latest 200 events";
    }
}
