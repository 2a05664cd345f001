//! Formats every `.co` file of the repository, and mangled copies of each.
//!
//! `format` itself refuses a result with another tree or other comments, so a success shows that they are kept.
//! `CO_FORMAT_ROUNDS=100` mangles each file that often.

mod mangle;

use std::path::{Path, PathBuf};
use std::{env, fs};

use co_format::{Error, format};
use co_syntax::{Origin, Sources};
use fastrand::Rng;

fn collect(folder: &Path, files: &mut Vec<(PathBuf, String)>) {
    for entry in fs::read_dir(folder).unwrap() {
        let path = entry.unwrap().path();
        let name = path.file_name().unwrap().to_string_lossy();
        if path.is_dir() && !name.starts_with('.') && name != "target" {
            collect(&path, files);
        } else if name.ends_with(".co") {
            let text = String::from_utf8_lossy(&fs::read(&path).unwrap()).into_owned();
            files.push((path, text));
        }
    }
}

fn root() -> &'static Path {
    Path::new(env!("CARGO_MANIFEST_DIR")).ancestors().nth(2).unwrap()
}

fn files() -> Vec<(PathBuf, String)> {
    let mut files = Vec::new();
    collect(root(), &mut files);
    assert!(files.len() > 300);
    files.sort();
    files
}

/// The printed tree, unless there are syntax errors.
fn tree(text: &str) -> Option<String> {
    let (mut sources, mut errors) = (Sources::default(), Vec::new());
    let file = sources.add(String::new(), text.into(), Origin::Program);
    let tree = co_syntax::parse(&sources, file, &mut errors);
    errors.is_empty().then(|| co_syntax::print(&tree))
}

/// Keeps a failing input, as a mangled file is too long to read in a message.
#[track_caller]
fn require(holds: bool, complaint: &str, path: &Path, text: &str) {
    if !holds {
        let kept = Path::new(env!("CARGO_TARGET_TMPDIR")).join(complaint.replace(' ', "-"));
        fs::write(&kept, text).unwrap();
        panic!("{}: {complaint}; the input is in {}", path.display(), kept.display());
    }
}

/// The formatted text, which must be stable, or nothing after syntax errors.
fn format_twice(path: &Path, text: &str) -> Option<String> {
    let result = format(text);
    require(!matches!(result, Err(Error::Internal(_))), "the meaning changes", path, text);
    let once = result.ok()?;
    require(format(&once).as_ref() == Ok(&once), "a second run changes it", path, text);
    Some(once)
}

fn seeds() -> impl Iterator<Item = Rng> {
    (0..env::var("CO_FORMAT_ROUNDS").map_or(1, |rounds| rounds.parse().unwrap())).map(Rng::with_seed)
}

#[test]
fn every_file_keeps_its_tree_or_is_refused() {
    let mut refused = 0;
    for (path, text) in files() {
        let formatted = format_twice(&path, &text);
        refused += usize::from(formatted.is_none());
        assert_eq!(formatted.map(|formatted| tree(&formatted).unwrap()), tree(&text), "{}", path.display());
    }
    assert!(refused > 0);
    assert!(tree(include_str!("corners.co")).is_some());
}

#[test]
fn other_spacing_and_indentation_come_out_the_same() {
    for (path, text) in files() {
        let Ok(expected) = format(&text) else { continue };
        for mut random in seeds() {
            let mangled = mangle::respace(&expected, &mut random);
            require(format(&mangled).as_ref() == Ok(&expected), "the spacing shows", &path, &mangled);
        }
    }
}

#[test]
fn a_comment_may_stand_in_every_gap() {
    for (path, text) in files() {
        if tree(&text).is_some() {
            let mangled = mangle::comment_every_gap(&text);
            require(format_twice(&path, &mangled).is_some(), "comments are refused", &path, &mangled);
        }
    }
}

#[test]
fn whatever_still_parses_after_random_breaks_is_formatted() {
    let mut parsed = 0;
    for (path, text) in files() {
        for mut random in seeds() {
            for paragraph in text.split("\n\n") {
                parsed += usize::from(format_twice(&path, &mangle::scatter(paragraph, &mut random)).is_some());
            }
        }
    }
    assert!(parsed > 300, "{parsed}");
}
