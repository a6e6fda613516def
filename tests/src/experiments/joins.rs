//! Section VI of Ali et al.: how a join's load spreads, and what asking many owners at once gains.

use std::sync::Arc;
use std::time::Duration;

use anyhow::{Result, ensure};
use bibmesh_index::memory::Network;
use bibmesh_index::triples::Balance;
use bibmesh_query::Peer;
use bibmesh_query::sparql::{Scope, Sparql};
use bibmesh_store::Store;

use super::Setting;
use super::balance::publish;
use super::generate::UB;
use super::report::table;

/// Their listing 2.
const CHAIN: &str = "SELECT ?student ?course { ?x a ub:UndergraduateStudent ; ub:name ?student ; ub:takesCourse ?y . ?y a ub:Course ; ub:name ?course }";

/// The same for one course's students, which is small enough to be joined a binding at a time.
const CLASSMATES: &str = "SELECT ?student ?course { ?x ub:takesCourse <http://www.Department0.University0.edu/Course1> ; \
    ub:name ?student ; ub:takesCourse ?y . ?y ub:name ?course }";

const DELAY: Duration = Duration::from_millis(25);

pub(super) async fn run(setting: &Setting) -> Result<String> {
    let triples = setting.university()?;
    let (mut loads, mut times) = (Vec::new(), Vec::new());
    for balance in [Balance::Unsplit, Balance::Even] {
        let network = Network::new(setting.seed);
        let tables = network.federation(1000, 3).await?;
        publish(&tables, &triples, 15, balance).await?;
        let asker = Peer::new("", Arc::new(Store::in_memory()?), tables.last().cloned(), None);
        let ask = async |query: &str, batch| {
            let mut request = Sparql::new(&format!("PREFIX ub: <{UB}> {query}"), Scope::Exact);
            request.batch = batch;
            let (report, _) = asker.sparql(request, Vec::new()).await?;
            ensure!(report.coverage.complete && report.rows > 0, "a join was not answered");
            Ok(report)
        };
        let keys = if balance == Balance::Even { "split" } else { "whole" };
        let report = ask(CHAIN, None).await?;
        let figures = [
            report.rows,
            report.coverage.asked as u64,
            report.rounds,
            report.requests,
            report.most_requests_to_one_peer,
        ];
        loads.push(
            [keys.to_owned()].into_iter().chain(figures.map(|figure| figure.to_string())).collect(),
        );

        network.set_delay(DELAY..DELAY);
        for (name, batch) in [("one binding at a time", Some(1)), ("all bindings at once", None)] {
            if balance == Balance::Even {
                let report = ask(CLASSMATES, batch).await?;
                times.push(vec![
                    name.into(),
                    report.rows.to_string(),
                    report.rounds.to_string(),
                    format!("{:.0}", report.milliseconds),
                ]);
            }
        }
    }
    let heading =
        ["hot keys", "rows", "peers involved", "round trips", "requests", "most to one peer"];
    let load = table("The chain query over 1,000 peers of the in-memory overlay:", &heading, loads);
    Ok(load
        + &table(
            "A four-pattern join there, with 50 ms to a round trip:",
            &["joining", "rows", "round trips", "ms"],
            times,
        ))
}
