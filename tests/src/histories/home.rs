//! The real side of a history: files, and a peer with its home on a disk.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;
use std::time::{Duration, SystemTime};

use anyhow::{Context, Result, ensure};
use bibmesh_formats::ExportFormat;
use bibmesh_node::ExportRequest;
use bibmesh_node::{
    EditRequest, Home, ImportRequest, ListRequest, Node, NodeError, RegroupRequest, Removal,
    ShareRequest, UndoRequest,
};
use bibmesh_ontology::analysis;
use bibmesh_query::QueryError;
use bibmesh_store::{Audience, StoreError};
use tempfile::TempDir;

use super::model::{self, File, Library, PAIR, Part, Place, Records, Source, WORKS, Work};

pub(super) struct Lab {
    node: Option<Arc<Node>>,
    folder: TempDir,
    /// What the files have.
    pub(super) records: Records,
    saves: u64,
    /// The newest change that has been seen in the history.
    seen: u64,
}

impl Lab {
    pub(super) async fn new() -> Result<Self> {
        let mut lab = Self {
            node: None,
            folder: tempfile::tempdir()?,
            records: Records::new(),
            saves: 0,
            seen: 0,
        };
        ["thesis", "papers"]
            .into_iter()
            .try_for_each(|name| std::fs::create_dir(lab.folder.path().join(name)))?;
        lab.restart().await.map(|()| lab)
    }

    fn node(&self) -> &Arc<Node> {
        self.node.as_ref().expect("it is only gone during a restart")
    }

    pub(super) async fn restart(&mut self) -> Result<()> {
        self.node = None;
        self.node = Some(Node::open(Home::open(&self.folder.path().join("home"))?).await?);
        Ok(())
    }

    pub(super) fn write(&mut self, file: File, work: Work, revision: Option<u8>) -> Result<()> {
        self.records.remove(&(file, work));
        self.records.extend(revision.map(|revision| ((file, work), revision)));
        let own = self.records.iter().filter(|((own, _), _)| *own == file);
        let entries = own.map(|((_, work), revision)| {
            model::bibtex(file, *work, *revision, (model::title(*work, None), model::YEAR))
        });
        let path = self.folder.path().join(file.path());
        std::fs::write(&path, String::from_iter(entries))?;
        // Two saves may fall within one tick of the system's clock.
        self.saves += 1;
        Ok(std::fs::File::options()
            .write(true)
            .open(path)?
            .set_modified(SystemTime::UNIX_EPOCH + Duration::from_secs(self.saves))?)
    }

    /// Returns false if it is refused for what it would replace.
    pub(super) async fn import(
        &self,
        source: Source,
        audience: Option<Audience>,
        (replace, follow): (bool, bool),
    ) -> Result<bool> {
        let mut request = ImportRequest::of([self.folder.path().join(source.path())]);
        (request.audience, request.replace, request.follow) = (audience, replace, follow);
        match self.node().import(request, Default::default()).await {
            Err(NodeError::Takeover { .. }) => Ok(false),
            outcome => Ok(outcome.map(|_| true)?),
        }
    }

    pub(super) async fn import_followed(&self) -> Result<()> {
        Ok(self.node().import_followed().await?)
    }

    pub(super) async fn doubts_a_file(&self) -> Result<bool> {
        Ok(self.node().status().await?.advice.iter().any(|advice| advice.contains("cut short")))
    }

    pub(super) async fn decide(
        &self,
        file: File,
        work: Work,
        part: Part,
        value: Option<u16>,
    ) -> Result<()> {
        let (mut edit, paper) = (EditRequest::default(), file.key(work));
        let (field, text) = match part {
            Part::Year => ("year", value.map(|year| year.to_string())),
            Part::Title => ("title", value.map(|edition| model::title(work, Some(edition)))),
            _ => {
                return Ok(self
                    .node()
                    .remove(Removal { papers: vec![paper], ..Removal::default() })
                    .await
                    .map(drop)?);
            }
        };
        (edit.paper, edit.reset) = (paper, text.is_none().then(|| vec![field.into()]));
        edit.fields.extend(text.map(|text| (field.into(), text)));
        Ok(self.node().edit(edit).await.map(drop)?)
    }

    pub(super) async fn remove_collection(&self, name: &str) -> Result<()> {
        Ok(self
            .node()
            .remove(Removal { collection: Some(name.into()), ..Removal::default() })
            .await
            .map(drop)?)
    }

    pub(super) async fn regroup(&self, merges: bool) -> Result<()> {
        let request = RegroupRequest {
            papers: PAIR
                .iter()
                .take(if merges { 2 } else { 1 })
                .map(|work| File::Library.key(*work))
                .collect(),
            ..RegroupRequest::default()
        };
        Ok(if merges { self.node().merge(request).await } else { self.node().split(request).await }
            .map(drop)?)
    }

    /// Shares the paper with a key, or else a collection.
    pub(super) async fn share(&self, what: Result<String, &str>, audience: Audience) -> Result<()> {
        let mut request = ShareRequest { papers: Vec::new(), collection: None, with: audience };
        match what {
            Ok(key) => request.papers.push(key),
            Err(collection) => request.collection = Some(collection.into()),
        }
        Ok(self.node().share(request).await.map(drop)?)
    }

    /// Returns the change that was taken back, unless one that was named has another in its way.
    pub(super) async fn undo(&mut self, number: Option<u64>) -> Result<Option<u64>> {
        let request = UndoRequest { number };
        match self.node().undo(request).await {
            Err(NodeError::Query(QueryError::Store(StoreError::Refused(_))))
                if number.is_some() =>
            {
                Ok(None)
            }
            outcome => {
                self.seen = self.last_change()?;
                Ok(Some(outcome?.undone.number))
            }
        }
    }

    pub(super) fn last_change(&self) -> Result<u64> {
        Ok(self.node().history()?.first().map_or(0, |change| change.number))
    }

    pub(super) fn last_standing(&self) -> Result<u64> {
        let standing =
            self.node().history()?.into_iter().find(|it| !it.undone && it.undoes.is_none());
        Ok(standing.map_or(0, |change| change.number))
    }

    /// The change that has been made since the last look.
    pub(super) fn new_change(&mut self) -> Result<Option<u64>> {
        let last = self.last_change()?;
        Ok((std::mem::replace(&mut self.seen, last) != last).then_some(last))
    }

    fn export(&self, format: ExportFormat, collection: Option<&str>) -> Result<String> {
        let mut bytes = Vec::new();
        let request = ExportRequest {
            format: Some(format),
            collection: collection.map(Into::into),
            tag: None,
        };
        self.node().export(&request, &mut bytes)?;
        Ok(String::from_utf8(bytes)?)
    }

    pub(super) fn exports(&self) -> Result<String> {
        let formats = [
            ExportFormat::Bibtex,
            ExportFormat::Ris,
            ExportFormat::CslJson,
            ExportFormat::NTriples,
        ];
        formats.into_iter().map(|format| self.export(format, None)).collect()
    }

    pub(super) fn verify(&self) -> Result<()> {
        Ok(self.node().peer().store().snapshot().verify()?)
    }

    /// The audience of each entry, as `list` gives it.
    pub(super) async fn audiences(&self) -> Result<BTreeMap<Place, Audience>> {
        let mut audiences = BTreeMap::new();
        for entry in self
            .node()
            .list(ListRequest::default())
            .await?
            .results
            .into_iter()
            .flat_map(|paper| paper.entries)
        {
            let name = ["refs.bib", "drafts.bib", "papers"]
                .into_iter()
                .find(|name| *name == entry.collection);
            let mut records = File::ALL
                .into_iter()
                .flat_map(|file| (0..WORKS.len()).map(move |work| (file, work)));
            let (name, (file, work)) = name
                .zip(records.find(|(file, work)| file.key(*work) == entry.key))
                .context("a stray entry")?;
            audiences.insert((name, file, work), entry.audience);
        }
        Ok(audiences)
    }

    /// Checks that the home has just what `library` has, and returns the audience of each entry.
    pub(super) async fn look(&self, library: &Library) -> Result<BTreeMap<Place, Audience>> {
        let (audiences, snapshot) =
            (self.audiences().await?, self.node().peer().store().snapshot());
        let places = BTreeSet::from_iter(audiences.keys().copied());
        ensure!(places == library.places(), "it lists {places:?}, and not {:?}", library.places());
        let collections = snapshot.collections()?;
        let found = Vec::from_iter(collections.iter().map(|it| (it.name.as_str(), it.audience)));
        ensure!(
            found
                .iter()
                .copied()
                .eq(library.collections.iter().map(|(name, it)| (*name, it.audience))),
            "it has the collections {found:?}"
        );
        for collection in &collections {
            let export = self.export(ExportFormat::Bibtex, Some(&collection.name))?;
            let entries =
                export.split_inclusive("\n}\n").map(|entry| entry.trim_start().to_owned());
            ensure!(
                BTreeSet::from_iter(entries) == library.export(&collection.name),
                "{} has:\n{export}",
                collection.name
            );
            let own = audiences
                .iter()
                .filter(|(place, _)| place.0 == collection.name)
                .map(|(_, audience)| *audience);
            ensure!(
                collection.entries == own.collect(),
                "{} counts {:?}",
                collection.name,
                collection.entries
            );
        }
        for (work, (word, _)) in WORKS
            .iter()
            .enumerate()
            .filter(|(work, _)| !PAIR.contains(work) || !library.is_merged())
        {
            for asker in Audience::ALL {
                let is_seen = audiences
                    .iter()
                    .any(|(place, audience)| place.2 == work && asker.sees(*audience));
                let is_found = snapshot.papers_with(&analysis::term(word), asker)? > 0;
                ensure!(
                    is_found == is_seen,
                    "a search by {asker} for {word} finds any: {is_found}"
                );
            }
        }
        Ok(audiences)
    }
}
