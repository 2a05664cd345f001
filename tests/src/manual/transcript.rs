//! Runs the commands of a `console` block, and compares what they print with what is shown.

use regex_lite::Regex;

use crate::{Sandbox, Verdict, require};

/// Alone on a line it stands for any lines, and else for any text within its line.
const GAP: &str = "…";

pub fn verify(text: &str, sandbox: &Sandbox) -> Verdict {
    let text = text.strip_prefix("$ ").ok_or("a `console` block starts with `$ ` and a command")?;
    text.split("\n$ ").try_for_each(|step| {
        let (command, shown) = step.split_once('\n').unwrap_or((step, ""));
        let ran = sandbox.shell(&format!("exec 2>&1; PATH=\"$(dirname \"$co\"):$PATH\"; {command}"));
        let shows_words = shown.lines().any(|line| !["", GAP].contains(&line.trim()));
        require(matches(shown, &ran.stdout) && (ran.status == Some(0) || shows_words), || {
            format!("`{command}` ended with {:?} and printed\n{}instead of\n{shown}", ran.status, ran.stdout)
        })
    })
}

/// Tabs count as spaces, a run of spaces as one, and blank lines not at all.
fn matches(shown: &str, printed: &str) -> bool {
    let line_pattern = |line: String| match line.trim() {
        GAP => r"(.*\n)*".into(),
        _ => regex_lite::escape(&line).replace(GAP, ".*") + "\n",
    };
    let pattern: String = squeezed_lines(shown).map(line_pattern).collect();
    let printed: String = squeezed_lines(printed).map(|line| line + "\n").collect();
    Regex::new(&format!(r"\A{pattern}\z")).expect("an escaped pattern").is_match(&printed)
}

fn squeezed_lines(text: &str) -> impl Iterator<Item = String> {
    text.lines().map(|line| line.split_whitespace().collect::<Vec<_>>().join(" ")).filter(|line| !line.is_empty())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_a_gap_hides_output() {
        let printed = "one\n\tmov\t(a), b\n\nthree\n";
        for shown in ["one\n  mov (a), b\nthree", "…\nthree", "one\n…\nmov …, b\n…", "…"] {
            assert!(matches(shown, printed), "{shown}");
        }
        for shown in ["", "one", "one\nthree", "…\nthree\n…\none\n…", "one…three", "…\nmov a, b\n…"] {
            assert!(!matches(shown, printed), "{shown}");
        }
    }
}
