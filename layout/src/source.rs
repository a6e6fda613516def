//! The modules of one crate, read from its source.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;

use anyhow::{Context, Result};
use syn::punctuated::Punctuated;
use syn::visit::{self, Visit};
use syn::{Expr, ItemImpl, ItemMod, ItemUse, Token, Type, UseTree};

/// The names that lead to a module from the root of its crate, or to an item as a file writes them.
pub(crate) type Names = Vec<String>;

/// What one file has outside its tests.
#[derive(Default)]
struct File {
    /// The modules that it declares and that have files of their own.
    children: Vec<String>,
    /// What each name that it imports stands for.
    imports: BTreeMap<String, Names>,
    /// All paths that it writes, imports included.
    paths: Vec<Names>,
    /// The types that it has inherent `impl` blocks for.
    implemented: Vec<Names>,
}

fn names_of(path: &syn::Path) -> Names {
    path.segments.iter().map(|segment| segment.ident.to_string()).collect()
}

impl File {
    fn import(&mut self, mut path: Names, tree: &UseTree) {
        let name = match tree {
            UseTree::Path(step) => {
                path.push(step.ident.to_string());
                return self.import(path, &step.tree);
            }
            UseTree::Group(group) => {
                return group.items.iter().for_each(|tree| self.import(path.clone(), tree));
            }
            UseTree::Glob(_) => None,
            UseTree::Name(last) if last.ident == "self" => path.last().cloned(),
            UseTree::Name(last) => Some(path.push_mut(last.ident.to_string()).clone()),
            UseTree::Rename(last) => {
                path.push(last.ident.to_string());
                Some(last.rename.to_string())
            }
        };
        self.imports.extend(name.map(|name| (name, path.clone())));
        self.paths.push(path);
    }
}

impl Visit<'_> for File {
    fn visit_item_mod(&mut self, module: &ItemMod) {
        self.children.extend(module.content.is_none().then(|| module.ident.to_string()));
    }

    fn visit_item_use(&mut self, import: &ItemUse) {
        self.import(Names::new(), &import.tree);
    }

    fn visit_item_impl(&mut self, block: &ItemImpl) {
        if let (None, Type::Path(own)) = (&block.trait_, &*block.self_ty) {
            self.implemented.push(names_of(&own.path));
        }
        visit::visit_item_impl(self, block);
    }

    fn visit_path(&mut self, path: &syn::Path) {
        self.paths.push(names_of(path));
        visit::visit_path(self, path);
    }

    fn visit_macro(&mut self, call: &syn::Macro) {
        let arguments = call.parse_body_with(Punctuated::<Expr, Token![,]>::parse_terminated);
        arguments.iter().flatten().for_each(|argument| self.visit_expr(argument));
        visit::visit_macro(self, call);
    }

    /// Where the `pub(in …)` of an item reaches is no import.
    fn visit_visibility(&mut self, _: &syn::Visibility) {}
}

/// The files of a crate, by their modules.
pub(crate) struct Source(BTreeMap<Names, File>);

impl Source {
    /// Reads the crate whose `lib.rs` or `main.rs` this is.
    pub(crate) fn read(root: &Path) -> Result<Self> {
        let (mut files, mut waiting) = (BTreeMap::new(), vec![(Names::new(), root.to_owned())]);
        while let Some((module, path)) = waiting.pop() {
            let (mut file, named) = (File::default(), || path.display().to_string());
            let text = std::fs::read_to_string(&path).with_context(named)?;
            file.visit_file(&syn::parse_file(&text).with_context(named)?);
            for child in &file.children {
                let child = [&module[..], std::slice::from_ref(child)].concat();
                let folder = root.with_file_name(child.join("/"));
                let beside = Some(folder.with_extension("rs")).filter(|file| file.exists());
                waiting.push((child, beside.unwrap_or(folder.join("mod.rs"))));
            }
            files.insert(module, file);
        }
        Ok(Self(files))
    }

    /// The module that defines what `from` calls `path`, past all re-exports, and its name there.
    /// Whatever is from another crate seems to be defined where it is imported.
    fn resolve(&self, from: &Names, path: &[String]) -> (Names, Option<String>) {
        let [first, rest @ ..] = path else { return (from.clone(), None) };
        let file = &self.0[from];
        match first.as_str() {
            "crate" => self.resolve(&Names::new(), rest),
            "self" => self.resolve(from, rest),
            "super" => self.resolve(&from[..from.len().saturating_sub(1)].to_vec(), rest),
            _ if file.children.contains(first) => {
                self.resolve(&[&from[..], &path[..1]].concat(), rest)
            }
            _ => match file.imports.get(first).filter(|import| import[0] != *first) {
                Some(import) => self.resolve(from, &[import, rest].concat()),
                None => (from.clone(), Some(first.clone())),
            },
        }
    }

    /// Each module with each other that it takes something from.
    pub(crate) fn imports(&self) -> BTreeSet<(Names, Names)> {
        let paths =
            self.0.iter().flat_map(|(from, file)| file.paths.iter().map(move |p| (from, p)));
        paths.map(|(from, path)| (from.clone(), self.resolve(from, path).0)).collect()
    }

    /// For each type, the modules that have inherent `impl` blocks for it.
    pub(crate) fn implementations(&self) -> BTreeMap<Names, BTreeSet<Names>> {
        let mut types = BTreeMap::<_, BTreeSet<_>>::new();
        for (module, file) in &self.0 {
            for (mut home, name) in file.implemented.iter().map(|path| self.resolve(module, path)) {
                home.extend(name);
                types.entry(home).or_default().insert(module.clone());
            }
        }
        types
    }
}
