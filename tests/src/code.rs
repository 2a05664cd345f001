//! Checks the MIR and the LLVM IR of single functions.

use regex_lite::Regex;

use crate::case::Case;
use crate::directives::{Code, Listing};
use crate::{Sandbox, Verdict, require};

pub const VECTOR_CPU: &str = if cfg!(target_arch = "x86_64") { "x86-64-v3" } else { "native" };

pub fn verify(case: &Case, sandbox: &Sandbox) -> Verdict {
    for (listing, kind) in
        [(Listing::Mir, "mir"), (Listing::Loops, "loops"), (Listing::RawIr, "llvm-ir-raw"), (Listing::Ir, "llvm-ir")]
    {
        let mut checks = case.expected.code.iter().filter(|code| code.listing == listing).peekable();
        if checks.peek().is_none() {
            continue;
        }
        let text = case.build(sandbox, &["-O3", "--cpu", VECTOR_CPU, "--emit", kind])?;
        for Code { function, pattern, present, .. } in checks {
            let code = functions_named(&text, listing, function);
            require(!code.is_empty(), || format!("no function `{function}` in the {kind}; is it inlined?"))?;
            require(pattern.is_match(&code) == *present, || {
                format!("/{pattern}/ is {}in the {kind} of `{function}`:\n{code}", if *present { "not " } else { "" })
            })?;
        }
    }
    Ok(())
}

/// Every function whose symbol has `name` as a whole word: instances and specialized copies too.
fn functions_named(text: &str, listing: Listing, name: &str) -> String {
    let opening = match listing {
        Listing::Mir => "^fun ",
        Listing::Loops => "^nest in ",
        Listing::RawIr | Listing::Ir => r"^define [^@\n]*@",
    };
    let name = regex_lite::escape(name);
    // An empty line ends a function of the MIR or a nest, and a brace one of LLVM's.
    let end = if matches!(listing, Listing::Mir | Listing::Loops) { r"\n\n|\z" } else { r"\n\}" };
    let function =
        Regex::new(&format!(r"(?m){opening}([^(\n]*[^\w(\n])?{name}([^\w(\n][^(\n]*)?(\(|//)(?s:.*?)({end})"));
    function.expect("a valid pattern").find_iter(text).map(|found| format!("{}\n", found.as_str())).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_function_is_found_by_its_whole_name() {
        let ir = "define void @sum_all() {\n  one\n}\n\ndefine i64 @\"co.sum<int>\"(ptr %a) {\n  two\n\n  three\n}\n";
        assert_eq!(functions_named(ir, Listing::Ir, "sum"), ir[ir.find("define i64").unwrap()..]);
        let mir = "fun sum()\nentry:\n  one\n\nfun main(sum int)\nentry:\n  two\n";
        assert_eq!(functions_named(mir, Listing::Mir, "sum").trim_end(), "fun sum()\nentry:\n  one");
    }
}
