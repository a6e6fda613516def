//! What a search says of how far it has looked, and of why its list is as it is.

use bibmesh_query::search::{Candidate, Explanation, Outcome, Search, Status, TopicSource};
use bibmesh_query::{Row, Why};
use bibmesh_similarity::Fit;

use crate::screen::{
    self, BAD, DOUBTFUL, FAINT, GOOD, GROUP, PLAIN, cell, counted, figure, number,
};
use crate::verbs::mirrors::{as_last_seen, footnote, withheld};

/// `3 papers`, or `Papers 11–20 of 134`.
fn tally(shown: usize, offset: usize, Outcome { total, total_is_exact, .. }: &Outcome) -> String {
    let all =
        format!("{}{}", if *total_is_exact { "" } else { "at least " }, number(*total as u64));
    match (shown, offset) {
        (0, _) if *total == 0 => "No papers".into(),
        (0, _) => format!("No more papers, of {all},"),
        (_, 0) if shown == *total && *total_is_exact => counted(shown, "paper"),
        (_, 0) => format!("{}, of {all},", counted(shown, "paper")),
        _ => format!(
            "Papers {}–{}, of {all},",
            number(offset as u64 + 1),
            number((offset + shown) as u64)
        ),
    }
}

/// What has given a paper its place.
pub(super) fn reasons(row: &Row) -> Option<String> {
    let Why { title, words, standing } = row.why.as_ref()?;
    let fit = words.map(|fit| match fit {
        Fit::Some => "lacks some of the words",
        Fit::All => "has all the words",
        Fit::Together => "has the words in a row",
    });
    let mut reasons = vec![format!("score {:.2}", row.score)];
    reasons.extend(
        title.then_some("its title is the search").into_iter().chain(fit).map(String::from),
    );
    let (held, cited) =
        (counted(row.held_by.len(), "group"), counted(row.cited_by.unwrap_or(0), "citation"));
    reasons.extend((*standing > 1.0).then(|| format!("×{standing:.2} for {held} and {cited}")));
    Some(reasons.join("; "))
}

pub(super) fn coverage_line(shown: usize, outcome: &Outcome, search: &Search) -> String {
    let (Outcome { coverage, explain, .. }, found) =
        (outcome, tally(shown, search.offset, outcome));
    let (asked, peers) = (coverage.asked, counted(coverage.peers, "other peer"));
    let silent = match &coverage.missing[..] {
        [] => String::new(),
        missing => format!("; no answer from {}", screen::sanitise(&missing.join(", "))),
    };
    let silent = match coverage.mirrored {
        0 => silent,
        groups => format!(", with mirrors for {}{silent}", counted(groups, "group")),
    };
    let how = match coverage.peers {
        0 => "from this peer, which is alone".into(),
        _ if search.local => format!("from this peer; none of the {peers} was asked"),
        _ if explain.at_hand => "from this peer and its mirrors, as the paper is not shared".into(),
        _ if explain.from_placed_triples => format!("from the federation's index{silent}"),
        _ => format!("after asking {asked} of {peers}{silent}"),
    };
    let verdict = match coverage.complete {
        _ if coverage.peers == 0 || search.local => String::new(),
        _ if let Some(line) = withheld(coverage) => format!(" {line}"),
        true if explain.from_placed_triples || explain.at_hand || asked == coverage.peers => {
            format!(" {GOOD}Complete.{GOOD:#}")
        }
        true => format!(" {GOOD}Complete:{GOOD:#} no other could change the list."),
        false if coverage.whole => format!(" {}", as_last_seen(coverage)),
        false if search.exact || !coverage.missing.is_empty() => {
            format!(" {BAD}Incomplete.{BAD:#}")
        }
        false => format!(" {DOUBTFUL}Others may have more;{DOUBTFUL:#} --exact asks them too."),
    };
    format!("{found} {how}.{verdict}{}", footnote(coverage))
}

pub(super) fn explanation(explain: &Explanation) -> String {
    let source = match explain.topic_source {
        TopicSource::Stated => "as stated",
        TopicSource::Classified => "from the words",
        TopicSource::Interests => "this peer's own interests",
    };
    let mut facts = vec![(
        "Topics",
        if explain.topics.is_empty() {
            "none".into()
        } else {
            format!("{} ({source})", explain.topics.join(", "))
        },
    )];
    if explain.tables != explain.topics && !explain.topics.is_empty() && !explain.tables.is_empty()
    {
        let tables: Vec<&str> = explain
            .tables
            .iter()
            .map(|code| if code.is_empty() { "the root" } else { code })
            .collect();
        facts.push(("Tables", format!("{} (the nearest that are not empty)", tables.join(", "))));
    }
    if !explain.terms.is_empty() {
        let terms: Vec<String> =
            explain.terms.iter().map(|(stem, weight)| format!("{stem} ×{weight:.1}")).collect();
        facts.push(("Terms", terms.join(", ")));
    }
    facts.push((
        "Policy",
        if explain.from_placed_triples {
            "none: the placed triples answer".into()
        } else {
            explain.policy.to_string()
        },
    ));
    if explain.uncounted > 0 {
        let groups = counted(explain.uncounted, "group");
        facts.push((
            "Counts",
            format!("holders and citations leave out {groups} that this peer does not mirror"),
        ));
    }
    let facts = screen::facts(facts);
    if explain.candidates.is_empty() {
        return facts;
    }
    let row = |candidate: &Candidate| {
        let wave = candidate.wave.unwrap_or(0);
        let fate = match candidate.status {
            Status::Answered => {
                let by =
                    candidate.mirror.as_ref().map(|holder| format!("off; its mirror at {holder} "));
                let results = counted(candidate.results, "result");
                cell(
                    format_args!("{}answered in wave {wave}, {results}", by.unwrap_or_default()),
                    GOOD,
                )
            }
            Status::Silent => cell(
                format_args!(
                    "asked in wave {wave}: {}",
                    candidate.error.as_deref().unwrap_or_default()
                ),
                BAD,
            ),
            Status::RuledOut => cell("not asked, cannot change the list", FAINT),
            Status::NotAsked => cell("not asked", PLAIN),
        };
        vec![
            cell(&candidate.name, GROUP),
            figure(number(candidate.papers)),
            figure(format_args!("{:.3}", candidate.score)),
            fate,
        ]
    };
    format!(
        "{facts}\n\n{}",
        screen::table(
            &["candidate", "papers", "score", ""],
            explain.candidates.iter().map(row).collect()
        )
    )
}
