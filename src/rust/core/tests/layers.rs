//! Imports run one way, from the estimators down to the kernels.

use std::fs;
use std::path::Path;

/// From the bottom up.
const LAYERS: [&str; 6] = ["numeric", "data", "solver", "inference", "model", "estimators"];

/// The lines under `path` that start a path at one of the `higher` layers.
fn lines_naming(path: &Path, higher: &[&str]) -> Vec<String> {
    if path.is_dir() {
        let entries = fs::read_dir(path).unwrap();
        return entries.flat_map(|entry| lines_naming(&entry.unwrap().path(), higher)).collect();
    }
    let names_one = |line: &str| {
        let code = line.split("//").next().unwrap();
        code.split(|c: char| !(c.is_alphanumeric() || c == '_' || c == ':')).any(|word| {
            let mut parts = word.split("::").skip_while(|part| ["crate", "super"].contains(part));
            // Outside an import, a word by itself is a variable.
            (word.contains("::") || code.contains("use "))
                && parts.next().is_some_and(|first| higher.contains(&first))
        })
    };
    let source = fs::read_to_string(path).unwrap();
    let found = source.lines().enumerate().filter(|(_, line)| names_one(line));
    found.map(|(i, line)| format!("{}:{}: {}", path.display(), i + 1, line.trim())).collect()
}

#[test]
fn no_layer_names_a_higher_one() {
    let of_layer = |k: usize| lines_naming(&Path::new("src").join(LAYERS[k]), &LAYERS[k + 1..]);
    let found: Vec<String> = (0..LAYERS.len()).flat_map(of_layer).collect();
    assert!(found.is_empty(), "these lines name a higher layer:\n{}", found.join("\n"));
}
