//! Seeded histories of one library, each checked at every step against a plain [`model`].
//!
//! The model says which entries there are, and what an export has. Of audiences it knows only the
//! promises: none widens unless a person asks, what is asked for is done, and nothing is held back
//! of a file whose works have never been private.

mod home;
mod model;

use std::collections::{BTreeMap, BTreeSet};

use anyhow::{Context, Result, ensure};
use bibmesh_store::Audience;
use rand::rngs::StdRng;
use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};

use self::home::Lab;
use self::model::{Collection, File, Library, PAIR, Part, Place, Records, Source, WORKS, Work};

const STEPS: usize = 14;

/// How often each kind of step has changed the library.
pub type Totals = BTreeMap<&'static str, usize>;

/// What is known of the library after a change.
#[derive(Clone, Default)]
struct State {
    library: Library,
    audiences: BTreeMap<Place, Audience>,
    /// The widest audience that each work had when it was last held.
    ceilings: BTreeMap<Work, Audience>,
}

/// What a step has asked for.
#[derive(Default)]
struct Asked {
    /// The works that may widen, and how far.
    ceilings: BTreeMap<Work, Audience>,
    /// The entries that must have an audience.
    places: BTreeMap<Place, Audience>,
}

struct History {
    random: StdRng,
    lab: Lab,
    now: State,
    /// The changes that stand, each with its number and the state before it.
    changes: Vec<(u64, State)>,
    /// The one source that is imported with `--follow`, and the birth of its collection.
    followed: (Source, Option<usize>),
    /// The works that have ever had a narrower audience than the federation.
    once_private: BTreeSet<Work>,
    births: usize,
    log: Vec<String>,
    counts: Totals,
}

/// Runs the history that follows from a seed. An error has its steps, and says how to replay it.
pub fn run(seed: u64) -> Result<Totals> {
    let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build()?;
    runtime.block_on(async {
        let mut random = StdRng::seed_from_u64(seed);
        let followed =
            (if random.random() { Source::Folder } else { Source::File(File::Library) }, None);
        let (now, changes, once_private, log, counts) = Default::default();
        let mut history = History {
            random,
            lab: Lab::new().await?,
            now,
            changes,
            followed,
            once_private,
            births: 0,
            log,
            counts,
        };
        let outcome = history.run().await;
        let replay =
            format!("cargo run --release -p bibmesh-tests -- histories --first {seed} --seeds 1");
        outcome.with_context(|| format!("{}\nreplay with `{replay}`", history.log.join("\n")))?;
        Ok(history.counts)
    })
}

impl History {
    async fn run(&mut self) -> Result<()> {
        for file in File::ALL {
            (0..4).try_for_each(|_| self.change_file(file))?;
        }
        self.import(Source::File(File::Library), None, false).await?;
        self.changes.clear();
        let (first, first_number) = (self.lab.exports()?, self.lab.last_change()?);

        for _ in 0..STEPS {
            self.step().await?;
        }
        self.undo_at_random().await?;
        while self.lab.last_standing()? > first_number {
            self.log.push("undo".into());
            self.lab.undo(None).await?;
        }
        ensure!(
            self.lab.exports()? == first,
            "undoing everything gives another export:\n{}\nthan:\n{first}",
            self.lab.exports()?
        );
        self.lab.verify()
    }

    async fn step(&mut self) -> Result<()> {
        let sources = [File::Library, File::Library, File::Namesake, File::Drafts, File::Drafts]
            .map(Source::File);
        let source = *[&sources[..], &[Source::Folder; 3]]
            .concat()
            .choose(&mut self.random)
            .context("none")?;
        let audience = Audience::ALL[self.random.random_range(0..3)];
        let places = Vec::from_iter(self.now.audiences.keys().copied());
        let place = places.choose(&mut self.random).copied();
        let is_held = self.now.library.collections.contains_key(source.collection());
        match (self.random.random_range(0..100), place) {
            (0..25, _) | (_, None) => {
                let (flag, replace) = (
                    self.random.random_bool(0.45).then_some(audience),
                    self.random.random_bool(0.3),
                );
                self.import(source, flag, replace).await
            }
            (25..45, _) => self.save().await,
            (45..54, Some(place)) => {
                let part = if self.random.random() || PAIR.contains(&place.2) {
                    Part::Year
                } else {
                    Part::Title
                };
                let value =
                    self.random.random_bool(0.8).then(|| self.random.random_range(2002..2006));
                self.decide(place, part, value).await
            }
            (54..60, Some(place)) => self.decide(place, Part::Removed, Some(1)).await,
            (60..68, _) => self.regroup().await,
            (68..77, Some(place)) => self.share(place, audience).await,
            (77..81, _) if is_held => self.share_collection(source.collection(), audience).await,
            (81..85, _) if is_held => {
                self.log.push(format!("remove --collection {}", source.collection()));
                self.lab.remove_collection(source.collection()).await?;
                let mut library = self.now.library.clone();
                library.collections.remove(source.collection());
                self.observe("removals", library, Asked::default()).await
            }
            (85..96, _) => self.undo().await,
            _ => {
                self.log.push("restart".into());
                self.lab.restart().await?;
                *self.counts.entry("restarts").or_default() += 1;
                self.observe("", self.now.library.clone(), Asked::default()).await
            }
        }
    }

    /// Adds, revises or drops one record of a file.
    fn change_file(&mut self, file: File) -> Result<()> {
        let work =
            self.random.random_range(0..if file == File::Library { WORKS.len() } else { PAIR[0] });
        let is_dropped = self.lab.records.contains_key(&(file, work)) && self.random.random();
        let revision = (!is_dropped).then(|| self.random.random_range(0..2));
        self.log.push(format!("{} has work {work} in revision {revision:?}", file.path()));
        self.lab.write(file, work, revision)
    }

    fn records_of(&self, source: Source) -> Records {
        let all = self.lab.records.iter().map(|(record, revision)| (*record, *revision));
        all.filter(|((file, _), _)| source.files().contains(file)).collect()
    }

    async fn import(
        &mut self,
        source: Source,
        flag: Option<Audience>,
        replace: bool,
    ) -> Result<()> {
        self.log.push(format!("import {} for {flag:?}, replace: {replace}", source.path()));
        let (records, name, follow) =
            (self.records_of(source), source.collection(), source == self.followed.0);
        let is_done = self.lab.import(source, flag, (replace, follow)).await?;
        let is_refused = !replace && self.now.library.objects_to(source, &records);
        ensure!(is_done != is_refused, "it should be refused: {is_refused}");
        let (mut library, mut asked) = (self.now.library.clone(), Asked::default());
        if is_refused {
            *self.counts.entry("refusals").or_default() += 1;
            return self.observe("", library, asked).await;
        }
        self.births += 1;
        let (birth, audience) = library
            .collections
            .get(name)
            .map_or((self.births, Audience::Federation), |it| (it.birth, it.audience));
        if let Some(flag) = flag {
            let old = library.collections.get(name).into_iter().flat_map(|it| it.records.keys());
            asked.ceilings = records.keys().chain(old).map(|(_, work)| (*work, flag)).collect();
            asked.places =
                records.keys().map(|(file, work)| ((name, *file, *work), flag)).collect();
        }
        library.collections.insert(
            name,
            Collection { birth, source, audience: flag.unwrap_or(audience), records },
        );
        self.followed.1 = if follow { Some(birth) } else { self.followed.1 };
        self.observe("imports", library, asked).await
    }

    async fn save(&mut self) -> Result<()> {
        let (source, birth) = self.followed;
        let file = *source.files().choose(&mut self.random).context("none")?;
        self.change_file(file)?;
        let other = *File::ALL.choose(&mut self.random).context("none")?;
        self.change_file(other)?;
        self.lab.import_followed().await?;
        let (mut library, records) = (self.now.library.clone(), self.records_of(source));
        let followed = library.collections.get_mut(source.collection());
        if let Some(collection) =
            followed.filter(|it| it.source == source && Some(it.birth) == birth)
        {
            // A file that seems cut short removes nothing, and the peer says so.
            if !self.lab.doubts_a_file().await? {
                ensure!(
                    !self.now.library.objects_to(source, &records),
                    "a followed file has removed most"
                );
                collection.records.clear();
            }
            collection.records.extend(records);
        }
        self.observe("followed saves", library, Asked::default()).await
    }

    /// The works of the paper that has an entry.
    fn paper_of(&self, (.., work): Place) -> Vec<Work> {
        let is_one = PAIR.contains(&work) && self.now.library.is_merged() && self.is_pair_alike();
        if is_one { PAIR.into() } else { vec![work] }
    }

    fn is_pair_alike(&self) -> bool {
        let [one, other] =
            PAIR.map(|work| self.now.audiences.get(&("refs.bib", File::Library, work)));
        one.is_some() && one == other
    }

    async fn decide(
        &mut self,
        place @ (_, file, work): Place,
        part: Part,
        value: Option<u16>,
    ) -> Result<()> {
        self.log.push(format!("{part:?} of {} is {value:?}", file.key(work)));
        self.lab.decide(file, work, part, value).await?;
        let mut library = self.now.library.clone();
        for work in self.paper_of(place) {
            library.decisions.remove(&(work, part));
            library.decisions.extend(value.map(|value| ((work, part), value)));
        }
        self.observe(
            if part == Part::Removed { "removals" } else { "edits" },
            library,
            Asked::default(),
        )
        .await
    }

    async fn regroup(&mut self) -> Result<()> {
        if !self.is_pair_alike() {
            // Have the library's file bring both, for a later step to merge.
            PAIR.into_iter().try_for_each(|work| self.lab.write(File::Library, work, Some(0)))?;
            return self.import(Source::File(File::Library), None, true).await;
        }
        let (mut library, merges) = (self.now.library.clone(), !self.now.library.is_merged());
        self.log.push(if merges { "merge" } else { "split" }.into());
        self.lab.regroup(merges).await?;
        library.decisions.remove(&(PAIR[0], Part::Merged));
        library.decisions.extend(merges.then_some(((PAIR[0], Part::Merged), 1)));
        self.observe("merges and splits", library, Asked::default()).await
    }

    async fn share(&mut self, place @ (_, file, work): Place, audience: Audience) -> Result<()> {
        self.log.push(format!("share {} with {audience}", file.key(work)));
        self.lab.share(Ok(file.key(work)), audience).await?;
        let works = self.paper_of(place);
        let asked = Asked {
            ceilings: works.iter().map(|work| (*work, audience)).collect(),
            ..Asked::default()
        };
        self.observe("shares", self.now.library.clone(), asked).await?;
        ensure!(
            works.iter().all(|work| self.now.ceilings[work] == audience),
            "the work has another audience"
        );
        Ok(())
    }

    async fn share_collection(&mut self, name: &'static str, audience: Audience) -> Result<()> {
        self.log.push(format!("share --collection {name} with {audience}"));
        self.lab.share(Err(name), audience).await?;
        let mut library = self.now.library.clone();
        let collection = library.collections.get_mut(name).context("it is held")?;
        let ceilings =
            BTreeMap::from_iter(collection.records.keys().map(|(_, work)| (*work, audience)));
        let places = collection
            .records
            .keys()
            .map(|(file, work)| ((name, *file, *work), audience))
            .collect();
        collection.audience = audience;
        self.observe("shares", library, Asked { ceilings: ceilings.clone(), places }).await?;
        let is_wider =
            |((.., work), has): (&Place, &Audience)| ceilings.contains_key(work) && *has > audience;
        ensure!(!self.now.audiences.iter().any(is_wider), "one of its works is still wider");
        Ok(())
    }

    /// Takes back the last change, which must give the very state before it.
    async fn undo(&mut self) -> Result<()> {
        let Some((number, before)) = self.changes.pop() else { return Ok(()) };
        self.log.push(format!("undo ({number})"));
        ensure!(self.lab.undo(None).await? == Some(number), "another change was taken back");
        ensure!(
            self.lab.look(&before.library).await? == before.audiences,
            "the audiences are not as before"
        );
        *self.counts.entry("undos").or_default() += 1;
        self.now = before;
        Ok(())
    }

    /// Takes back any change, which may be refused. No work gets a wider audience than it has, or
    /// had before that change.
    async fn undo_at_random(&mut self) -> Result<()> {
        let Some((number, before)) = self.changes.choose(&mut self.random) else { return Ok(()) };
        self.log.push(format!("undo {number}"));
        if self.lab.undo(Some(*number)).await?.is_some() {
            *self.counts.entry("undos out of order").or_default() += 1;
            for ((.., work), audience) in self.lab.audiences().await? {
                let ceiling = self.now.ceilings.get(&work).max(before.ceilings.get(&work));
                ensure!(
                    ceiling.is_none_or(|ceiling| audience <= *ceiling),
                    "work {work} has widened"
                );
            }
        }
        Ok(())
    }

    /// Checks the home against what the model expects, and goes on from there.
    async fn observe(&mut self, kind: &'static str, library: Library, asked: Asked) -> Result<()> {
        let (audiences, old) = (self.lab.look(&library).await?, &self.now);
        let mut ceilings = old.ceilings.clone();
        // A removed paper has the audience that its hidden entries were last given.
        for (work, audience) in asked.ceilings.iter().filter(|(work, _)| library.is_removed(**work))
        {
            ceilings.entry(*work).and_modify(|ceiling| *ceiling = (*ceiling).max(*audience));
        }
        let narrowed =
            asked.ceilings.iter().filter(|(_, audience)| **audience < Audience::Federation);
        self.once_private.extend(narrowed.map(|(work, _)| *work));
        let is_of_drafts = |file: &File| {
            library
                .collections
                .values()
                .any(|it| it.audience < Audience::Federation && it.source.files().contains(file))
        };
        let records = library.collections.values().flat_map(|it| it.records.keys());
        self.once_private
            .extend(records.filter(|(file, _)| is_of_drafts(file)).map(|(_, work)| *work));
        for (place @ (name, file, work), audience) in &audiences {
            let ceiling = old
                .ceilings
                .get(work)
                .map(|ceiling| ceiling.max(asked.ceilings.get(work).unwrap_or(ceiling)));
            ensure!(
                ceiling.is_none_or(|ceiling| audience <= ceiling),
                "{place:?} has widened unasked"
            );
            let has_file = |it: &&Collection| it.source.files().contains(file);
            let of_its_file =
                library.collections.values().filter(has_file).map(|it| it.audience).min();
            match (asked.places.get(place), old.audiences.get(place)) {
                (Some(wanted), _) => {
                    ensure!(audience == wanted, "{place:?} lacks the audience that was asked for")
                }
                (None, Some(before)) => ensure!(
                    audience == before || asked.ceilings.contains_key(work),
                    "{place:?} has moved"
                ),
                (None, None)
                    if of_its_file == Some(Audience::Federation)
                        && !library.collections[name]
                            .records
                            .keys()
                            .any(|(own, work)| own == file && self.once_private.contains(work)) =>
                {
                    ensure!(
                        *audience == Audience::Federation,
                        "{place:?} is held back for no reason"
                    )
                }
                (None, None) => ensure!(
                    Some(*audience) <= of_its_file,
                    "{place:?} is wider than its file or {name}"
                ),
            }
        }
        for work in 0..WORKS.len() {
            let has = || {
                audiences.iter().filter(|(place, _)| place.2 == work).map(|(_, audience)| *audience)
            };
            ceilings.extend(has().max().map(|widest| (work, widest)));
            self.once_private
                .extend(has().any(|audience| audience < Audience::Federation).then_some(work));
        }
        // The last of a work's entries may have been widened on request just before it went.
        for (work, audience) in
            asked.ceilings.iter().filter(|(work, _)| audiences.keys().all(|it| it.2 != **work))
        {
            ceilings.entry(*work).and_modify(|ceiling| *ceiling = (*ceiling).max(*audience));
        }

        let is_other = library != old.library || audiences != old.audiences;
        let before = std::mem::replace(&mut self.now, State { library, audiences, ceilings });
        match self.lab.new_change()? {
            Some(number) => {
                self.log.push(format!("  is change {number}"));
                self.changes.push((number, before));
                *self.counts.entry(kind).or_default() += 1;
            }
            None => ensure!(!is_other, "the history lacks this change"),
        }
        Ok(())
    }
}
