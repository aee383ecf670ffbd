//! The shape of the source: layers are one-way, and a feature stays in its folder.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

/// From the bottom up. A layer may use only those before it.
const LAYERS: [&str; 10] = [
    "storage",
    "codec",
    "catalog",
    "layout",
    "partition",
    "sparql",
    "advisor",
    "maintenance",
    "io",
    "store",
];

/// Small modules beneath all layers.
const BASE: [&str; 5] = ["error", "parallel", "random", "sort", "sync"];
const BASE_NAMES: [&str; 4] = ["Error", "ErrorKind", "Position", "Result"];

/// The text of each source file, by its path below `src` with forward slashes.
fn sources() -> std::io::Result<BTreeMap<String, String>> {
    let root = Path::new(env!("CARGO_MANIFEST_DIR")).join("src");
    let mut sources = BTreeMap::new();
    let mut waiting: Vec<PathBuf> = vec![root.clone()];
    while let Some(path) = waiting.pop() {
        if path.is_dir() {
            for entry in path.read_dir()? {
                waiting.push(entry?.path());
            }
        } else if let Ok(name) = path.strip_prefix(&root)
            && path.extension().is_some_and(|extension| extension == "rs")
        {
            let name = name.to_string_lossy().replace('\\', "/");
            sources.insert(name, std::fs::read_to_string(&path)?);
        }
    }
    Ok(sources)
}

/// A file without its comments and its tests, which may use a whole store.
fn code(name: &str, text: &str) -> String {
    if name.contains("/tests") {
        return String::new();
    }
    let lines = text.lines().take_while(|line| !line.starts_with("mod tests {"));
    lines.filter(|line| !line.trim_start().starts_with("//")).collect::<Vec<_>>().join("\n")
}

fn first_word(text: &str) -> &str {
    let text = text.trim_start();
    text.split(|it: char| !it.is_alphanumeric() && it != '_').next().unwrap_or_default()
}

/// The names that some code takes from the root of the crate. It is `depth` modules below that.
fn names_from_root(code: &str, depth: usize) -> Vec<&str> {
    let climb = "super::".repeat(depth);
    let starts = code.match_indices("crate::").chain(code.match_indices(&climb));
    let mut names = Vec::new();
    for rest in starts.map(|(at, start)| &code[at + start.len()..]) {
        let Some(group) = rest.strip_prefix('{') else {
            names.push(first_word(rest));
            continue;
        };
        names.push(first_word(group));
        let mut nesting = 0;
        for (at, character) in group.char_indices() {
            match character {
                '{' => nesting += 1,
                '}' if nesting == 0 => break,
                '}' => nesting -= 1,
                ',' if nesting == 0 => names.push(first_word(&group[at + 1..])),
                _ => {}
            }
        }
    }
    names.retain(|name| !name.is_empty());
    names
}

/// The names that a file takes from a layer that is not beneath its own. The root's other exports
/// count as the top layer's, so that a lower one has to say where a name comes from.
fn upward_names(name: &str, text: &str) -> Vec<String> {
    let rank = |module: &str| LAYERS.iter().position(|&layer| layer == module);
    let own = rank(first_word(name));
    let depth = name.trim_end_matches("/mod.rs").split('/').count();
    let code = code(name, text);
    let mut names = names_from_root(&code, depth);
    names.retain(|name| !BASE.contains(name) && !BASE_NAMES.contains(name));
    names.retain(|name| Some(rank(name).unwrap_or(LAYERS.len() - 1)) > own);
    names.into_iter().map(str::to_owned).collect()
}

#[test]
fn an_upward_use_is_noticed_however_it_is_written() {
    let text = "use crate::{Error, codec::{Id, Node}, Store};\nsuper::super::partition::shape();";
    assert_eq!(upward_names("catalog/stamp.rs", text), ["Store", "partition"]);
    assert_eq!(upward_names("codec/mod.rs", "use super::layout;"), ["layout"]);
    assert_eq!(upward_names("error.rs", "use crate::storage::Rows;"), ["storage"]);
    assert!(upward_names("store/mod.rs", text).is_empty());
}

#[test]
fn each_layer_uses_only_those_below_it() -> std::io::Result<()> {
    let mut faults = Vec::new();
    for (name, text) in sources()? {
        let module = first_word(&name);
        if ["lib", "fuzzing"].contains(&module) {
            continue;
        }
        assert!(LAYERS.contains(&module) || BASE.contains(&module), "{name} is in no layer");
        faults.extend(upward_names(&name, &text).iter().map(|used| format!("{name} uses {used}")));
    }
    assert!(faults.is_empty(), "{faults:#?}");
    Ok(())
}

/// Only the files that choose or configure a kind of partition or a layout may name it.
#[test]
fn few_files_outside_its_folder_name_a_feature() -> std::io::Result<()> {
    let features: [(&str, &[&str]); 2] =
        [("mapped", &["partition/mapped/"]), ("jena2", &["layout/jena2/", "io/jena_dump/"])];
    let sources = sources()?;
    for (word, folders) in features {
        let mut outside = Vec::new();
        for (name, text) in &sources {
            let is_at_home = folders.iter().any(|folder| name.starts_with(folder));
            if !is_at_home && text.to_lowercase().contains(word) {
                outside.push(name);
            }
        }
        assert!((1..=8).contains(&outside.len()), "{word} is named in {outside:#?}");
    }
    Ok(())
}
