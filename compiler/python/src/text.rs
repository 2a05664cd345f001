//! Names and literals that Python accepts.

use rustc_hash::FxHashSet;
use unicode_normalization::UnicodeNormalization;

/// Python's keywords, and the names without a leading `_` that a module needs for itself.
const RESERVED: &str = "\
    False None True and as assert async await break class continue def del elif else except finally for from global if \
    import in is lambda nonlocal not or pass raise return try while with yield \
    BaseException Exception NDArray OverflowError Panic TypeError ValueError all annotations bool bytes callable complex \
    enumerate float getattr int isinstance len list np object str super tuple zip _library";

pub fn is_reserved(name: &str) -> bool {
    let mut words = crate::SUPPORT.split(|character: char| !character.is_alphanumeric() && character != '_');
    RESERVED.split(' ').any(|word| word == name) || name.starts_with('_') && words.any(|word| word == name)
}

#[derive(Default)]
pub struct Scope(FxHashSet<String>);

impl Scope {
    /// The name itself if it is free, and else with as many `_` after it as that takes.
    pub fn claim(&mut self, wanted: &str) -> String {
        // Python reads names in this form.
        let wanted: String = wanted.nfkc().collect();
        // Two at its start would make it special, or private to a class.
        let mut name = if wanted.starts_with("__") { format!("co{wanted}") } else { wanted };
        while is_reserved(&name) || !self.0.insert(name.clone()) {
            name.push('_');
        }
        name
    }
}

fn escaped(text: &str) -> String {
    let escape = |character: char| match character {
        '"' | '\\' => format!("\\{character}"),
        _ if character.is_control() => format!("\\x{:02x}", u32::from(character)),
        _ => character.into(),
    };
    text.chars().map(escape).collect()
}

pub fn quoted(text: &str) -> String {
    format!("\"{}\"", escaped(text))
}

pub fn docstring(lines: &[&str]) -> String {
    let lines: Vec<_> = lines.iter().map(|line| escaped(line.strip_prefix(' ').unwrap_or(line))).collect();
    if lines.is_empty() { String::new() } else { format!("    \"\"\"{}\"\"\"\n", lines.join("\n    ")) }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn names_that_python_reads_alike_are_kept_apart() {
        let mut scope = Scope::default();
        assert_eq!(["\u{fb01}t", "fit", "\u{ff4c}en"].map(|name| scope.claim(name)), ["fit", "fit_", "len_"]);
    }
}
