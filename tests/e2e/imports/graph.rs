//! Which source file uses an item of which other, within one crate.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;

use syn::visit::{self, Visit};
use syn::{Item, UseTree, Visibility};

/// Segments from the crate's root, which is the empty path.
type ModulePath = Vec<String>;
/// Each module, as `cases::domains::claims`, and the modules whose items it uses. Its own ancestors are
/// left out: a module is a part of them, and may use their types.
pub type Graph = BTreeMap<String, BTreeSet<String>>;

#[derive(Default)]
struct Module {
    defined: BTreeSet<String>,
    imported: BTreeMap<String, Vec<String>>,
    globs: Vec<Vec<String>>,
    /// Every path in its code. A re-export is no use of an item.
    used: Vec<Vec<String>>,
}

impl Module {
    fn import(&mut self, tree: &UseTree, prefix: &[String], is_used: bool) {
        let with = |name: &syn::Ident| [prefix, &[name.to_string()]].concat();
        let (alias, path) = match tree {
            UseTree::Path(path) => return self.import(&path.tree, &with(&path.ident), is_used),
            UseTree::Group(group) => return group.items.iter().for_each(|t| self.import(t, prefix, is_used)),
            UseTree::Glob(_) => return self.globs.push(prefix.to_vec()),
            UseTree::Name(name) if name.ident == "self" => (prefix.last().unwrap().clone(), prefix.to_vec()),
            UseTree::Name(name) => (name.ident.to_string(), with(&name.ident)),
            UseTree::Rename(name) => (name.rename.to_string(), with(&name.ident)),
        };
        self.used.extend(is_used.then(|| path.clone()));
        self.imported.insert(alias, path);
    }
}

impl Visit<'_> for Module {
    fn visit_item(&mut self, item: &Item) {
        let name = match item {
            Item::Use(item) => {
                return self.import(&item.tree, &[], matches!(item.vis, Visibility::Inherited));
            }
            Item::Mod(module) if module.ident == "tests" => return,
            Item::Fn(item) => Some(&item.sig.ident),
            Item::Struct(item) => Some(&item.ident),
            Item::Enum(item) => Some(&item.ident),
            Item::Const(item) => Some(&item.ident),
            _ => None,
        };
        self.defined.extend(name.map(ToString::to_string));
        visit::visit_item(self, item);
    }

    fn visit_path(&mut self, path: &syn::Path) {
        if path.segments.len() > 1 {
            self.used.push(path.segments.iter().map(|segment| segment.ident.to_string()).collect());
        }
        visit::visit_path(self, path);
    }

    fn visit_visibility(&mut self, _: &Visibility) {}
}

struct Crate(BTreeMap<ModulePath, Module>);

enum Found {
    Module(ModulePath),
    ItemIn(ModulePath),
}

impl Crate {
    fn read(&mut self, dir: &Path, parent: &[String]) {
        for file in std::fs::read_dir(dir).unwrap().map(|entry| entry.unwrap().path()) {
            let name = file.file_stem().unwrap().to_str().unwrap().to_owned();
            let path = match name.as_str() {
                "tests" | "deprecated" => continue,
                "mod" | "lib" | "main" => parent.to_vec(),
                _ => [parent, &[name]].concat(),
            };
            if file.is_dir() {
                self.read(&file, &path);
            } else {
                let source = syn::parse_file(&std::fs::read_to_string(&file).unwrap()).unwrap();
                self.0.entry(path).or_default().visit_file(&source);
            }
        }
    }

    /// `None` for a path that leads out of the crate.
    fn resolve(&self, from: &[String], path: &[String]) -> Option<Found> {
        let mut at = from.to_vec();
        for (place, name) in path.iter().enumerate() {
            let (module, child) = (&self.0[&at], [&at[..], std::slice::from_ref(name)].concat());
            let import = module.imported.get(name).filter(|import| import[0] != *name || import.len() > 1);
            let found = match name.as_str() {
                "crate" => Found::Module(Vec::new()),
                "super" => Found::Module(at[..at.len() - 1].to_vec()),
                _ if self.0.contains_key(&child) => Found::Module(child),
                _ if import.is_some_and(|import| import[0] != *name) => self.resolve(&at, import?)?,
                _ if place == 0 => return None,
                _ => Found::ItemIn(self.glob_with(&at, name).unwrap_or(at)),
            };
            match found {
                Found::Module(next) => at = next,
                item => return Some(item),
            }
        }
        Some(Found::Module(at))
    }

    fn glob_with(&self, at: &[String], name: &str) -> Option<ModulePath> {
        self.0[at].globs.iter().find_map(|glob| match self.resolve(at, glob)? {
            Found::Module(source) if self.0[&source].defined.contains(name) => Some(source),
            _ => None,
        })
    }
}

pub fn graph_of(source_dir: &Path) -> Graph {
    let mut modules = Crate(BTreeMap::new());
    modules.read(source_dir, &[]);
    let used_by = |(from, module): (&ModulePath, &Module)| {
        let others = module.used.iter().filter_map(|path| match modules.resolve(from, path)? {
            Found::ItemIn(other) if !from.starts_with(&other) => Some(other.join("::")),
            _ => None,
        });
        (from.join("::"), others.collect())
    };
    modules.0.iter().map(used_by).collect()
}

/// The modules that are on a cycle, or between two. Empty if there is none.
pub fn cycles_in(mut graph: Graph) -> Graph {
    loop {
        let before = graph.clone();
        graph.retain(|name, used| !used.is_empty() && before.values().any(|others| others.contains(name)));
        graph.values_mut().for_each(|used| used.retain(|name| before.contains_key(name)));
        if graph == before {
            return graph;
        }
    }
}
