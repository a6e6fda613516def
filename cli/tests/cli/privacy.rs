//! Nothing of a paper that is not shared reaches another peer, whatever is done with it.

mod home;
mod neighbour;
mod traces;
mod uses;

use std::collections::BTreeSet;

use bibmesh_ontology::{CitationKey, Paper, Tag};
use bibmesh_store::Audience;
use serde_json::{Value, json};
use ureq::http::Request;

use self::home::{PRIVATE, SECRET, SHARED, WatchedHome, flag_for};
use self::traces::Form;
use self::uses::{LAST_ROUTES, LAST_VERBS, ROUTES, VERBS};
use crate::harvest::repository::Repository;
use crate::lab::{strings, text};

/// What the placeholders in a use stand for.
struct Values(Vec<(&'static str, Vec<String>)>);

fn generated_key(paper: &Paper) -> String {
    CitationKey::of(paper.id, &paper.description).to_string()
}

impl Values {
    fn of(home: &WatchedHome, audience: Audience, repository: &Repository) -> Self {
        let (group, drafts) = (&home.group, &home.drafts);
        let ids = Vec::from_iter(drafts.iter().map(|paper| paper.id.to_string()));
        let generated = Vec::from_iter(drafts.iter().map(generated_key));
        let own = [
            "qsecretkey1",
            "qsecretkey3",
            "qsecrettwin1",
            "10.5555/qsecretdoi",
            "10.5555/qsecrettwindoi",
        ];
        let own = own.map(String::from);
        let cited = [&own[..], &generated, &ids].concat().join(",");
        group.file("known.tex", format!(r"\cite{{{cited}}}"));
        group.file("attached.pdf", crate::pdf::paper("A qsecretappendix", "Its qsecrettables."));
        let tag = Tag::of(drafts[0].id);
        group.file("mistyped.tex", format!(r"\cite{{qsecretkey7,qsecrettitle2031,slip-{tag}}}"));
        let others = [ids[0][..28].into(), "https://drafts.example/qsecretlink".into()];
        let watch = group.json(&["watch", "add", "rings"])["id"].as_str().unwrap().into();
        Self(vec![
            ("$NAME", [&own[..], &generated, &ids, &others].concat()),
            ("$ID", ids),
            // The first is cited by a draft, and the second has a private twin.
            ("$SHARED", vec!["open".into(), "sibling".into()]),
            ("$FILE", home.files.iter().map(ToString::to_string).collect()),
            ("$PRIVATE", vec![PRIVATE.into()]),
            ("$FLAG", vec![flag_for(audience).into()]),
            ("$AUDIENCE", vec![audience.to_string()]),
            ("$FOLDER", vec![group.path("").trim_end_matches('/').into()]),
            ("$REPOSITORY", vec![repository.url()]),
            ("$TICKET", vec![group.ticket()]),
            ("$WATCH", vec![watch]),
        ])
    }

    fn fill(&self, line: &str) -> Vec<String> {
        self.0.iter().fold(vec![line.into()], |lines, (placeholder, values)| {
            let filled = |line: &String| {
                Vec::from_iter(values.iter().map(|it| line.replace(placeholder, it)))
            };
            if line.contains(placeholder) { lines.iter().flat_map(filled).collect() } else { lines }
        })
    }
}

/// What a verb printed, and whether it succeeded. An answer that is not proven is an answer.
fn run_verb(home: &WatchedHome, line: &str) -> (String, bool) {
    let arguments = Vec::from_iter(line.split(' ').map(|it| it.replace('~', " ")));
    let output = home.group.output(&Vec::from_iter(arguments.iter().map(String::as_str)));
    assert_ne!(output.status.code(), Some(2), "{line}: {}", text(&output.stderr));
    (text(&[output.stdout, output.stderr].concat()), matches!(output.status.code(), Some(0 | 3)))
}

/// What a route replied, and whether it succeeded.
fn call_route(home: &WatchedHome, line: &str) -> (String, bool) {
    fn first_word(text: &str) -> (&str, &str) {
        text.split_once(' ').unwrap_or((text, ""))
    }
    let (method, rest) = first_word(line);
    let (path, rest) = first_word(rest);
    let (id, body) = rest.strip_prefix("{id}=").map_or(("", rest), first_word);
    let media_type =
        if path == "/sparql" { "application/sparql-query" } else { "application/json" };
    let request = Request::builder()
        .method(method)
        .uri(format!("{}{}", home.server.url(), path.replace("{id}", id)))
        .header("authorization", format!("Bearer {}", home.node.home().token()))
        .header("content-type", media_type);
    let agent: ureq::Agent =
        ureq::Agent::config_builder().proxy(None).http_status_as_error(false).build().into();
    let mut reply = match body {
        "" => agent.run(request.body(()).unwrap()).unwrap(),
        body => agent.run(request.body(body).unwrap()).unwrap(),
    };
    let is_endless = reply.body().mime_type() == Some("text/event-stream");
    let body =
        if is_endless { String::new() } else { text(&reply.body_mut().read_to_vec().unwrap()) };
    let has_failed = body.lines().any(|line| line.starts_with(r#"{"error""#));
    (body, reply.status().is_success() && !has_failed)
}

fn nothing_leaves(audience: Audience) {
    let (home, repository) = (WatchedHome::new(audience), Repository::of(0, "no"));
    repository.state().put(1, "qsecretharvest");
    home.assert_nothing_left("joining and publishing");
    let values = Values::of(&home, audience, &repository);
    type Run = fn(&WatchedHome, &str) -> (String, bool);
    let stages: [(_, Run); 4] = [
        (VERBS, run_verb),
        (ROUTES, call_route),
        (LAST_VERBS, run_verb),
        (LAST_ROUTES, call_route),
    ];
    let mut surprises = Vec::new();
    for (lines, run) in stages {
        for line in lines.iter().flat_map(|line| values.fill(line)) {
            let (output, has_succeeded) = run(&home, line.trim_start_matches('!'));
            home.assert_nothing_left(&line);
            surprises.extend(
                (has_succeeded == line.starts_with('!')).then(|| format!("{line}: {output:.300}")),
            );
        }
        let has = home.at_colleague();
        assert!(has.contains("qsecretopinion") && !has.contains("qsecretaside"), "{has}");
        let private = ["qsecrettitle", "qsecretkey", "qsecretsummary", "qsecretbyhand", "drafts"];
        let seen = Vec::from_iter(private.into_iter().filter(|word| has.contains(word)));
        assert_eq!(seen.is_empty(), audience == Audience::Me, "{seen:?} in {has}");
    }
    assert!(surprises.is_empty(), "{}", surprises.join("\n"));
}

#[test]
fn no_verb_and_no_route_sends_anything_of_a_private_paper() {
    nothing_leaves(Audience::Me);
}

#[test]
fn no_verb_and_no_route_sends_anything_of_a_paper_for_the_group_only() {
    nothing_leaves(Audience::Group);
}

#[test]
fn every_verb_and_every_route_is_among_the_uses() {
    let group = crate::lab::Group::founder("group");
    let help = group.run(&["--help"]);
    let listed = help.lines().skip_while(|line| *line != "Commands:").skip(1);
    let listed = listed.take_while(|line| !line.is_empty()).filter(|line| !line.starts_with("   "));
    let verbs = BTreeSet::from_iter(listed.filter_map(|line| line.split_whitespace().next()));
    let used = [VERBS, LAST_VERBS].concat().into_iter();
    let used = used.filter_map(|line| line.trim_start_matches('!').split(' ').next());
    assert_eq!(verbs, used.collect());

    let description = crate::http::send(&group, "GET /api/v1/openapi.json", &[], "").body;
    let description: Value = serde_json::from_str(&description).unwrap();
    let mut routes = BTreeSet::new();
    for (path, methods) in description["paths"].as_object().unwrap() {
        let methods = methods.as_object().unwrap().keys();
        routes.extend(methods.map(|method| format!("{} {path}", method.to_uppercase())));
    }
    let route = |line: &str| {
        Vec::from_iter(line.trim_start_matches('!').split([' ', '?']).take(2)).join(" ")
    };
    assert_eq!(routes, [ROUTES, LAST_ROUTES].concat().into_iter().map(route).collect());
}

#[test]
fn the_recording_shows_every_form_of_a_shared_paper() {
    let home = WatchedHome::new(Audience::Me);
    let snapshot = home.node.peer().store().snapshot();
    let id = snapshot.papers_keyed("open", Audience::Federation).unwrap()[0];
    let paper = snapshot.paper(id, Audience::Federation).unwrap().unwrap();
    let mut traces = traces::of_words(SHARED, "qpublic");
    traces.extend(traces::of_id(&paper).into_iter().chain(traces::of_contents(&paper, "qpublic")));
    let forms = || BTreeSet::from_iter(home.sent(&traces).iter().map(|trace| trace.form));
    assert!(forms().contains(&Form::Sketch), "{:?}", forms());

    // Publishing has sent most of them, and the questions must be seen to do so by themselves.
    home.assert_nothing_left("publishing");
    home.group.run(&["similar", "open", "--policy", "all"]);
    home.group.run(&["show", &generated_key(&paper)]);
    let mut forms = forms();
    forms.insert(Form::Sketch);
    assert_eq!(forms.len(), Form::COUNT, "{forms:?}");
}

#[test]
fn a_private_paper_is_shown_and_compared_by_what_is_at_hand() {
    let home = WatchedHome::new(Audience::Me);
    let (group, peer) = (&home.group, home.node.peer());
    let similar = group.json(&["similar", "qsecretkey1", "--limit", "50"]);
    let titles = strings(&similar["results"], Some("title")).join("; ");
    assert!(
        titles.contains("Nearby") && titles.contains("Rings") && !titles.contains("Afar"),
        "{titles}"
    );
    let page = group.json(&["show", "qsecretkey1"]);
    let citing = strings(&page["cited_by"], Some("title"));
    assert_eq!(citing, ["A qsecretsequel to Gossip", "Gossip over Lossy Links"]);
    let audit = group.json(&["audit", &group.path("drafts.bib")]);
    for coverage in [&similar["coverage"], &page, &audit["coverage"]] {
        let verdict = ["withheld_from", "missing", "whole"].map(|name| &coverage[name]);
        assert_eq!(verdict, [&json!(["far"]), &json!([]), &json!(false)]);
    }
    for verb in ["show qsecretkey1", "similar qsecretkey1", "search 10.5555/qsecretdoi"] {
        let (printed, _) = run_verb(&home, verb);
        assert!(printed.contains("as there is no current mirror here: far."), "{printed}");
        assert!(!printed.contains("Incomplete") && !printed.contains("could not"), "{printed}");
    }
    assert_eq!(peer.history(), Default::default());
    home.assert_nothing_left("showing and comparing");

    // A shared paper's page has what is private too, and every group is consulted for it.
    let page = group.json(&["show", "open"]);
    assert!(page["cited_by"][0]["title"].to_string().contains(SECRET) && page["whole"] == true);
    assert_eq!(group.json(&["show", "sibling"])["paper"]["keywords"], json!(["qsecrettag"]));
    assert!(group.run(&["similar", "qsecrettwin1", "--limit", "50"]).contains("Afar"));
    home.assert_nothing_left("showing shared papers");
}

#[test]
fn a_private_stub_is_completed_from_a_mirror_without_a_word_to_others() {
    let home = WatchedHome::new(Audience::Me);
    let stub = "@misc{qsecretstub, title = {Gossip Nearby, Part 0}, author = {Cleo Dunn}}";
    home.group.run(&["import", &home.group.file("stub.bib", stub), "--private"]);
    let peer = home.node.peer();
    let id = peer.store().snapshot().papers_keyed("qsecretstub", Audience::Me).unwrap()[0];
    let traces = traces::of_id(&peer.store().snapshot().paper(id, Audience::Me).unwrap().unwrap());
    home.assert_nothing_left("importing");

    let added = home.group.json(&["add", "qsecretstub", "--private"]);
    assert_eq!(added["papers"][0]["from"], json!(["near"]));
    assert!(home.sent(&traces).is_empty(), "{:?}", home.sent(&traces));
}

#[test]
fn an_unknown_key_gets_near_matches_only_from_what_is_at_hand() {
    let home = WatchedHome::new(Audience::Me);
    let manuscript = home.group.file("paper.tex", r"\cite{qsecrettitle31,dunnNearby,dunnAfar}");
    let (complaints, _) = run_verb(&home, &format!("cite {manuscript}"));
    assert!(complaints.contains("Gossip among qsecrettitle"), "{complaints}");
    assert!(
        complaints.contains("Gossip Nearby") && !complaints.contains("Gossip Afar"),
        "{complaints}"
    );
    home.assert_nothing_left("citing");
}
