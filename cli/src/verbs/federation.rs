//! The verbs about this peer and the others.

use anyhow::Result;
use bibmesh_node::{
    Colleague, FederationStatus, InitRequest, InviteRequest, Member, Reachability, Status,
};
use bibmesh_store::Audience;
use serde_json::{Value, json};

use super::mirrors::ago;
use super::report;
use crate::args;
use crate::client::{Client, NO_PARAMETERS};
use crate::screen::{
    self, DOUBTFUL, FAINT, GOOD, GROUP, PLAIN, cell, counted, figure, note, number, say, size,
};

pub(super) fn init(client: &Client, arguments: args::Init, json: bool) -> Result<()> {
    let args::Init { name, person, taxonomy, replicas } = arguments;
    let taxonomy = taxonomy.map(std::path::absolute).transpose()?;
    let request = InitRequest { name, person, taxonomy, replicas };
    let status: Status = client.post("init", &request)?;
    report(
        &status,
        json,
        format_args!(
            "This is {}, with its home in {} and the topics of {}.",
            status.name, status.home, status.taxonomy
        ),
    )
}

pub(super) fn invite(client: &Client, arguments: args::Invite, json: bool) -> Result<()> {
    let request = InviteRequest {
        expires: arguments.expires,
        admin: arguments.admin,
        colleague: arguments.colleague,
    };
    let reply: Value = client.post("invite", &request)?;
    if !client.is_served() {
        note(format_args!(
            "The ticket works while `bibmesh serve` runs here, or at another member that it names."
        ));
    }
    report(&reply, json, format_args!("{}", reply["ticket"].as_str().unwrap_or_default()))
}

pub(super) fn join(client: &Client, ticket: &str, json: bool) -> Result<()> {
    let status: Status = client.post("join", &json!({ "ticket": ticket }))?;
    let members =
        counted(status.federation.as_ref().map_or(0, |federation| federation.members), "member");
    if status.federation.as_ref().is_some_and(|it| !it.colleagues.is_empty()) {
        let own: u64 = status.collections.iter().map(|it| it.audiences.me).sum();
        let private = match own {
            0 => String::new(),
            _ => format!(
                " Your own {} stay private until you `bibmesh share` them.",
                counted(own, "record")
            ),
        };
        let papers = counted(status.papers, "paper");
        return report(
            &status,
            json,
            format_args!("This home is now one of {}, and has {papers}.{private}", status.name),
        );
    }
    report(&status, json, format_args!("Joined as {}; the federation has {members}.", status.name))
}

pub(super) fn members(client: &Client, json: bool) -> Result<()> {
    let mut reply: Value = client.get("members", &NO_PARAMETERS)?;
    if json {
        return screen::json(&reply);
    }
    let members: Vec<Member> = serde_json::from_value(reply["members"].take())?;
    if members.is_empty() {
        return Ok(say!("This peer is in no federation.")?);
    }
    let state = |is_this: bool, is_online: bool, seen: u64| match is_online {
        _ if is_this => cell("this peer", PLAIN),
        true => cell("online", GOOD),
        false => cell(format_args!("offline, seen {}", ago(seen)), DOUBTFUL),
    };
    let row = |member: &Member| {
        let rank = if member.founder { "founder" } else { "admin" };
        let roles = [
            (member.admin, rank),
            (member.seated, "holds index"),
            (member.relay, "relay"),
            (member.must_upgrade, "must upgrade"),
        ];
        let roles: Vec<&str> =
            roles.into_iter().filter(|(has, _)| *has).map(|(_, role)| role).collect();
        vec![
            cell(&member.name, GROUP),
            state(member.this, member.online, member.seen),
            cell(roles.join(", "), PLAIN),
            cell(&member.peer_id, FAINT),
        ]
    };
    say!(
        "{}",
        screen::table(&["member", "state", "roles", "peer id"], members.iter().map(row).collect())
    )?;
    let colleague = |it: &Colleague| {
        let state = state(it.this, it.online, it.seen);
        vec![cell(&it.person, PLAIN), state, cell(&it.peer_id, FAINT)]
    };
    let colleagues = Vec::from_iter(members.iter().flat_map(|it| &it.colleagues).map(colleague));
    if !colleagues.is_empty() {
        say!("\n{}", screen::table(&["colleague", "state", "peer id"], colleagues))?;
    }
    Ok(())
}

pub(super) fn promote(client: &Client, member: &str, json: bool) -> Result<()> {
    let reply: Value = client.post("promote", &json!({ "member": member }))?;
    report(&reply, json, format_args!("{member} is an admin."))
}

pub(super) fn revoke(client: &Client, member: &str, json: bool) -> Result<()> {
    let reply: Value = client.post("revoke", &json!({ "member": member }))?;
    let told = counted(reply["told"].as_u64().unwrap_or(0), "peer");
    report(
        &reply,
        json,
        format_args!("{member} is out. {told} heard at once; any others will when they are back."),
    )
}

pub(super) fn leave(client: &Client, json: bool) -> Result<()> {
    let reply: Value = client.post("leave", &json!({}))?;
    let alone =
        if client.is_served() { " It goes on serving, in a federation of its own." } else { "" };
    let untold = match reply["told"].as_bool() {
        Some(false) => {
            " No member is online to be told; `bibmesh serve` or `bibmesh sync` tells the first that comes back."
        }
        _ => "",
    };
    report(&reply, json, format_args!("This peer has left, and keeps its papers.{alone}{untold}"))
}

pub(super) fn sync(
    client: &Client,
    timeout: Option<f64>,
    (available, take_over): (bool, bool),
    json: bool,
) -> Result<()> {
    let mut request = json!({ "timeout": timeout, "take_over": take_over });
    if available || client.available {
        request["available"] = true.into();
    }
    let reply: Value = super::model::while_embedding(client, || client.post("sync", &request))?;
    let sentence = match reply["in_federation"].as_bool() {
        Some(true) if reply["published"] == false => {
            "Colleagues that are online have everything. Other groups get it once this home has met one with the changes that it lacks."
        }
        Some(true) if reply["acknowledged"] == false => {
            "The members that are online have everything; the others get it as they return."
        }
        Some(true) => "Everything is published.",
        _ => "This peer is in no federation, so there is nothing to publish.",
    };
    report(&reply, json, format_args!("{sentence}"))
}

pub(super) fn status(client: &Client, json: bool) -> Result<()> {
    let mut reply: Value = client.get("status", &NO_PARAMETERS)?;
    let status: Status = serde_json::from_value(reply.clone())?;
    reply["http"] = json!(status.serving.then(|| client.url()));
    if json {
        return screen::json(&reply);
    }
    let reachability = match status.reachability {
        Reachability::NotServing => "not serving",
        Reachability::Unknown => "serving; no other member is online to try connecting",
        Reachability::Direct => "serving; other peers can connect to it",
        Reachability::Relayed => "serving; other peers reach it through a relay",
        Reachability::Unreachable => "serving, but other peers cannot connect to it",
    };
    let mut facts = vec![
        ("Group", status.name.clone()),
        ("Peer", status.peer_id.clone()),
        ("Home", status.home.clone()),
    ];
    facts.push(("State", reachability.into()));
    facts.extend(
        status
            .listen
            .iter()
            .enumerate()
            .map(|(i, address)| (if i == 0 { "Listens" } else { "" }, address.clone())),
    );
    facts.extend(status.serving.then(|| ("Page", client.url().to_owned())));
    facts.push((
        "Holds",
        format!("{}, {}", counted(status.papers, "paper"), counted(status.triples, "triple")),
    ));
    facts.push(("Meaning", super::model::summary(&status.meaning)));
    facts.extend(
        status.federation.iter().flat_map(|federation| federation_facts(federation, status.synced)),
    );
    facts.extend(status.federation.iter().flat_map(lab_facts));
    say!("{}", screen::facts(facts))?;

    if !status.collections.is_empty() {
        let rows = status.collections.iter().map(|collection| {
            let word = |audience| match audience {
                Audience::Me => "private",
                Audience::Group => "group only",
                Audience::Federation => "public",
            };
            let others = Audience::ALL
                .into_iter()
                .filter(|it| *it != collection.audience && collection.audiences[*it] > 0);
            let marks = collection
                .private
                .then(|| word(collection.audience).into())
                .into_iter()
                .chain(
                    others.map(|it| format!("{} {}", number(collection.audiences[it]), word(it))),
                )
                .chain(collection.followed.then(|| "followed".into()));
            let marks = Vec::from_iter(marks);
            vec![
                cell(&collection.name, PLAIN),
                figure(number(collection.entries + collection.triples)),
                cell(marks.join(", "), PLAIN),
            ]
        });
        say!("\n{}", screen::table(&["collection", "records", ""], rows.collect()))?;
    }
    let advice = if status.advice.is_empty() {
        "All is well.".into()
    } else {
        screen::sanitise(&status.advice.join("\n"))
    };
    Ok(say!("\n{advice}")?)
}

fn lab_facts(federation: &FederationStatus) -> Vec<(&'static str, String)> {
    let Some(copies) = federation.files else { return Vec::new() };
    let person = |it: &Colleague| {
        format!("{}{}", it.person, if it.online || it.this { "" } else { " (offline)" })
    };
    let mut files = format!(
        "{}, {} here, {} with only one copy",
        number(copies.files),
        number(copies.here),
        number(copies.single)
    );
    files.extend(
        (copies.lost > 0).then(|| format!(", {} with none that is known", number(copies.lost))),
    );
    vec![
        ("People", Vec::from_iter(federation.colleagues.iter().map(person)).join(", ")),
        ("PDFs", files),
    ]
}

fn federation_facts(federation: &FederationStatus, synced: bool) -> [(&'static str, String); 5] {
    let seat = match federation.seated {
        true => format!("it holds {} for the others", size(federation.held_bytes)),
        false => "it holds no seat".into(),
    };
    let published = match (synced, federation.triples_to_place) {
        (true, _) => format!(
            "everything, {}, kept on {}",
            size(federation.published_bytes),
            counted(federation.copies, "peer")
        ),
        (false, 0) if federation.shards_to_deliver == 0 => "all but the latest change".into(),
        (false, 0) => {
            format!("{} to be acknowledged", counted(federation.shards_to_deliver, "shard"))
        }
        (false, triples) => format!("{} to go", counted(triples, "triple")),
    };
    let members =
        format!("{}, {} up; {seat}", number(federation.members), number(federation.online));
    let mirrors = format!(
        "it mirrors {}, and is mirrored by {}",
        counted(federation.mirrors, "group"),
        number(federation.mirrored_by)
    );
    [
        ("Members", members),
        ("Published", published),
        ("Mirrors", mirrors),
        ("While offline", federation.while_off.clone()),
        ("Watches", number(federation.watches)),
    ]
}
