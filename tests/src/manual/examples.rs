//! Goes through the blocks of a page in order and in one folder, as a reader would.

use std::path::Path;

use super::page::{Block, Page};
use super::transcript;
use crate::case::Case;
use crate::{Sandbox, Verdict, require, succeeds};

/// The settings of editors.
const NOT_RUN: [&str; 5] = ["json", "lisp", "lua", "toml", "vim"];

pub fn check(co: &'static str, page: &Page) -> Vec<String> {
    let sandbox = Sandbox::new(co);
    if page.blocks.iter().any(|block| block.text.contains("examples")) {
        let examples = Path::new("examples").canonicalize().expect("tests run in the checkout");
        succeeds(sandbox.run(&["cp", "-R", &examples.to_string_lossy(), "."], ""));
    }
    let complaints = page.blocks.iter().enumerate().filter_map(|(index, block)| {
        let flaw = verify(block, &page.blocks[index + 1..], &sandbox).err()?;
        Some(page.complaint(block.line, &flaw))
    });
    complaints.collect()
}

fn verify(block: &Block, later: &[Block], sandbox: &Sandbox) -> Verdict {
    match (block.language.as_str(), &block.file) {
        ("co", file) => {
            let case = Case::example(file.as_deref().unwrap_or("example.co"), &block.text)?;
            case.write(sandbox);
            match file {
                _ if case.expected.count > 0 => case.verify_unoptimized(sandbox),
                Some(file) => require_use(file, later),
                None => Err("this program expects nothing; add `//>` or `//! error`, or name it and use it".into()),
            }
        }
        (_, Some(file)) => {
            sandbox.write(file, &block.text);
            require_use(file, later)
        }
        ("console", None) => transcript::verify(&block.text, sandbox),
        ("sh", None) => require(!block.text.lines().any(|line| line.starts_with("co ")), || {
            "a `co` command belongs in a `console` block, where it is run".into()
        }),
        (language, None) => require(NOT_RUN.contains(&language), || {
            format!("nothing checks a block labelled `{language}`; docs/testing.md lists the labels")
        }),
    }
}

/// A file is used if a later command or import names it, or a folder that holds it.
fn require_use(file: &str, later: &[Block]) -> Verdict {
    let paths = Path::new(file).ancestors().map(Path::to_string_lossy).filter(|path| !path.is_empty());
    let paths: Vec<_> = paths.collect();
    let package = Path::new(file).with_extension("");
    let names_it = |line: &str| match line.split_once(' ') {
        Some(("$", command)) => command.split([' ', '<']).any(|word| paths.iter().any(|path| path == word)),
        Some(("import", rest)) => package.iter().any(|part| rest.contains(&format!("/{}\"", part.display()))),
        _ => false,
    };
    let mut lines = later.iter().filter(|block| block.language != "sh").flat_map(|block| block.text.lines());
    require(lines.any(names_it), || format!("no later command or import uses `{file}`"))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn no_block_goes_unchecked() {
        let complaints = |text| check("false", &Page::parse(text)).len();
        for text in
            ["```co\nf()\n```", "```co a.co\nf()\n```", "```\nx\n```", "```text\nx\n```", "```sh\nco run a\n```"]
        {
            assert_eq!(complaints(text), 1, "{text}");
        }
        assert_eq!(complaints("```c a.c\nx\n```\n```console\n$ cat a.c\nx\n```\n```sh\nmake\n```"), 0);
        assert_eq!(complaints("```c a.c\nx\n```\n```console\n$ cat a.c\ny\n$ true\n```"), 1);
        assert_eq!(complaints("```console\n$ false\n…\n```"), 1);
    }
}
