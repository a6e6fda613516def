//! Correcting typos, suggesting other words, and completing a word that is being typed.
//!
//! The directory has only the hashes of terms, so it can tell that nobody has a word but not what
//! is near it. For that the groups' own indexes are consulted, or their mirrors.

use std::collections::BTreeMap;

use bibmesh_ontology::{analysis, text};
use bibmesh_store::{Audience, Distance, Spelling};
use tokio::time::Instant;

use super::correction::Correction;
use super::planner::Planner;
use super::words::{SearchTerm, Words};
use super::{Search, check_length};
use crate::error::Result;
use crate::gateway::{MissedGroups, Statistics, audience};
use crate::group_request::{GroupRequest, GroupResponse, MAX_EXPANDED};
use crate::resources::Resources;

/// In a text with more words, a typo does no harm and an unknown word is seldom a typo.
const LONGEST_CORRECTED: usize = 32;

/// How many corrections of a typo are searched for. The other words decide between them.
const MAX_MEANT: usize = 3;

/// A word in at most `RARE` papers may be a typo that their authors made too. We suggest another
/// word if at least `FAR_COMMONER` times as many papers have it.
const RARE: u64 = 2;
const FAR_COMMONER: u64 = 10;

/// How many groups without a local mirror are asked about a typo, and at each keystroke.
const ASKED_ABOUT_TYPOS: usize = 64;
const ASKED_WHILE_TYPING: usize = 8;

/// The most completions that are suggested.
const MAX_SUGGESTED: usize = 8;

/// The possible typos: words that at most `most` papers have, each with its paper count.
fn rare<'a>(
    planner: &Planner,
    words: &'a Words,
    statistics: &Statistics,
    most: u64,
) -> Result<Vec<(&'a SearchTerm, u64)>> {
    let mut rare = Vec::new();
    if words.wanted.len() > LONGEST_CORRECTED || words.wanted.iter().any(SearchTerm::is_name) {
        return Ok(rare);
    }
    let is_word = |wanted: &&SearchTerm| {
        let letters = wanted.word.chars();
        wanted.word.chars().count() > 3 && letters.clone().all(char::is_alphabetic)
    };
    for wanted in words.wanted.iter().filter(is_word) {
        let shared = planner.paper_counts(statistics).holding(wanted)?;
        let private = planner.snapshot.papers_with(&wanted.terms[0], planner.search.audience())?;
        let is_in_files = planner.search.audience() == Audience::Me
            && planner.snapshot.has_in_files(&wanted.terms[0])?;
        let holding = shared.max(private.into()).max(is_in_files.into());
        rare.extend((holding <= most && rare.len() < MAX_EXPANDED).then_some((wanted, holding)));
    }
    Ok(rare)
}

/// The words that are to be corrected.
pub(super) fn typos(
    planner: &Planner,
    words: &Words,
    statistics: &Statistics,
) -> Result<Vec<String>> {
    let unknown = rare(planner, words, statistics, 0)?.into_iter().map(|(wanted, _)| wanted);
    Ok(unknown.filter(|w| !w.is_fixed && !planner.search.literal).map(|w| w.word.clone()).collect())
}

/// The spellings that this peer and the other groups know for the words of a request.
struct Found {
    /// For each word, the likeliest first.
    spellings: Vec<Vec<Spelling>>,
    missed_groups: MissedGroups,
}

impl Found {
    fn lacks_some(&self) -> bool {
        self.spellings.iter().any(Vec::is_empty)
    }
}

async fn spellings(
    planner: &Planner<'_>,
    group_request: GroupRequest,
    audience: Audience,
    (most_asked, deadline): (usize, Instant),
) -> Result<Found> {
    let own = planner
        .resources
        .answer(planner.snapshot.clone(), group_request.clone(), audience)
        .await?
        .into_spellings();
    let mut merged = vec![BTreeMap::<Vec<String>, Spelling>::new(); own.len()];
    let (theirs, missed_groups) = match &planner.gateway {
        Some(gateway) => gateway.consult_together(&group_request, (most_asked, deadline)).await,
        None => Default::default(),
    };
    for lists in [own].into_iter().chain(theirs.into_iter().map(GroupResponse::into_spellings)) {
        for (known, spellings) in merged.iter_mut().zip(lists) {
            for mut new in spellings {
                new.word = text::tidy(&new.word);
                let terms = analysis::terms(&new.word);
                if !(1..=2).contains(&terms.len()) {
                    continue;
                }
                let old = known.entry(terms).or_insert(Spelling { papers: 0, ..new.clone() });
                let papers = old.papers.saturating_add(new.papers);
                *old = Spelling {
                    papers,
                    ..if new.distance < old.distance { new } else { old.clone() }
                };
            }
        }
    }
    let ranked = |known: BTreeMap<_, Spelling>| {
        let mut spellings = Vec::from_iter(known.into_values());
        spellings.sort_by_key(|Spelling { distance, papers, .. }| {
            let papers = u64::from(*papers) * if *distance == Distance::OtherForm { 1 } else { 5 };
            (*distance == Distance::TwoTypos, std::cmp::Reverse(papers))
        });
        spellings
    };
    Ok(Found { spellings: merged.into_iter().map(ranked).collect(), missed_groups })
}

/// Corrections for the typos and, if one stays uncorrected, the groups that gave no answer.
pub(super) async fn corrections(
    planner: &Planner<'_>,
    words: &Words,
    statistics: &Statistics,
    deadline: Instant,
) -> Result<(Vec<Correction>, MissedGroups)> {
    let typos = typos(planner, words, statistics)?;
    if typos.is_empty() {
        return Ok(Default::default());
    }
    let audience = planner.paper_counts(statistics).audience;
    let ask = |most| {
        spellings(planner, GroupRequest::Spellings(typos.clone()), audience, (most, deadline))
    };
    let mut found = ask(ASKED_ABOUT_TYPOS).await?;
    if planner.search.exact && found.lacks_some() && !found.missed_groups.unasked.is_empty() {
        found = ask(usize::MAX).await?;
    }
    let missed_groups =
        if found.lacks_some() { found.missed_groups } else { MissedGroups::default() };
    let correction = |(typed, spellings): (String, Vec<Spelling>)| {
        let best = spellings.first()?.distance;
        let rivals =
            spellings.into_iter().enumerate().filter(|(rank, Spelling { distance, .. })| {
                let is_rival = ![best, *distance].contains(&Distance::RunTogether);
                *rank == 0 || (is_rival && *distance <= best.max(Distance::OtherForm))
            });
        Some(Correction { typed, meant: rivals.map(|(_, s)| s.word).take(MAX_MEANT).collect() })
    };
    Ok((typos.into_iter().zip(found.spellings).filter_map(correction).collect(), missed_groups))
}

/// Suggests the search with commoner words in place of rare ones, using local data only.
pub(super) async fn did_you_mean(
    planner: &Planner<'_>,
    words: &Words,
    statistics: &Statistics,
    corrections: &[Correction],
) -> Result<Option<String>> {
    let mut rare = rare(planner, words, statistics, RARE)?;
    let is_corrected = |word: &String| corrections.iter().any(|c| c.meant.contains(word));
    rare.retain(|(wanted, _)| !is_corrected(&wanted.word));
    if rare.is_empty() || planner.search.like.is_some() {
        return Ok(None);
    }
    let group_request =
        GroupRequest::Spellings(rare.iter().map(|(wanted, _)| wanted.word.clone()).collect());
    let found =
        spellings(planner, group_request, planner.search.audience(), (0, Instant::now())).await?;
    let suggestion = |((wanted, holding), spellings): (&(&SearchTerm, u64), Vec<Spelling>)| {
        let is_likely = |s: &Spelling| {
            s.distance == Distance::OneTypo && u64::from(s.papers) >= FAR_COMMONER * holding
        };
        Some(Correction {
            typed: wanted.word.clone(),
            meant: vec![spellings.into_iter().find(is_likely)?.word],
        })
    };
    let suggestions: Vec<Correction> =
        rare.iter().zip(found.spellings).filter_map(suggestion).collect();
    let searched = Correction::apply(corrections, &planner.search.words);
    Ok(Some(Correction::apply(&suggestions, &searched)).filter(|suggested| *suggested != searched))
}

pub(crate) async fn suggest(resources: &Resources, search: &Search) -> Result<Vec<String>> {
    check_length("search", &search.words, None)?;
    let before = search.words.trim_end_matches(char::is_alphanumeric);
    let start = text::fold(&search.words[before.len()..]);
    let group_request = GroupRequest::Completions(start.clone());
    if start.len() < 2 || group_request.check_size().is_err() {
        return Ok(Vec::new());
    }
    let request_audience = audience::of_text(resources, &search.words, search.audience()).await?;
    let planner = Planner::new(resources, search, request_audience);
    let hedge_delay =
        planner.network().map(|it| it.table().settings().hedge_delay).unwrap_or_default();
    let found = spellings(
        &planner,
        group_request,
        search.audience(),
        (ASKED_WHILE_TYPING, Instant::now() + hedge_delay),
    );
    let completions = found.await?.spellings.into_iter().flatten().take(MAX_SUGGESTED);
    Ok(completions.map(|completion| format!("{before}{}", completion.word)).collect())
}
