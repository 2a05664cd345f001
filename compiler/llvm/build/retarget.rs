//! Frees the runtime's LLVM IR of the target that rustc made it for.
//!
//! Both targets lay out every type alike, and LLVM picks the registers for calls within a module. So the IR means the
//! same on both, as long as it names no processor's instructions and trades only whole words and floats with the
//! outside. That is checked here, and never assumed.

/// The attributes that name a processor, each followed by a quoted value.
const PROCESSOR_ATTRIBUTES: [&str; 3] = [" \"target-cpu\"=\"", " \"target-features\"=\"", " \"tune-cpu\"=\""];
/// Inline assembly, a processor's intrinsics, types and conventions, and what depends on a convention's details.
const UNPORTABLE: [&str; 10] = [
    " asm ",
    "@llvm.x86.",
    "@llvm.aarch64.",
    " x86_",
    " aarch64_",
    "vscale",
    " byval(",
    " inreg ",
    "va_arg",
    "@llvm.va_",
];
/// What each C ABI passes in one register, with no rule about the rest of that register to differ in.
const WORDS: [&str; 5] = ["ptr", "i32", "i64", "float", "double"];
/// A pair of words comes back in two registers, in either spelling.
const OTHER_RESULTS: [&str; 3] = ["void", "{ i64, i64 }", "[2 x i64]"];

/// The IR without a triple, a data layout or a processor, or why it can't do without.
pub fn neutralize(ir: &str) -> Result<String, String> {
    let mut neutral = String::new();
    for line in ir.lines().filter(|line| !line.starts_with("target ")) {
        if !is_portable(line) {
            return Err(format!("the runtime's IR depends on its target in `{}`", line.trim()));
        }
        neutral += &if line.starts_with("attributes ") { without_processor(line) } else { line.into() };
        neutral.push('\n');
    }
    Ok(neutral)
}

fn without_processor(attributes: &str) -> String {
    let rest = PROCESSOR_ATTRIBUTES.iter().fold(attributes.to_owned(), |line, opening| {
        let parts = line.split_once(opening).and_then(|(before, rest)| Some([before, rest.split_once('"')?.1]));
        parts.map_or_else(|| line.clone(), |parts| parts.concat())
    });
    // A group may not be empty.
    rest.replace("{ }", "{ \"neutral\" }")
}

fn is_portable(line: &str) -> bool {
    // Comments, metadata and data may hold any text.
    if line.starts_with([';', '!', '@']) {
        return true;
    }
    let is_inner = ["define internal ", "define private "].iter().any(|opening| line.starts_with(opening));
    let faces_outside = (line.starts_with("define ") || line.starts_with("declare ")) && !is_inner;
    // The personality is named, but never called: nothing unwinds.
    let is_exempt = line.contains(" @llvm.") || line.starts_with("declare") && line.contains("@rust_eh_personality(");
    !UNPORTABLE.iter().any(|word| line.contains(word)) && (!faces_outside || is_exempt || trades_words(line))
}

fn trades_words(header: &str) -> bool {
    let Some((result, rest)) = header.split_once(" @") else { return false };
    let gives_words = WORDS.iter().chain(&OTHER_RESULTS).any(|ty| result.ends_with(&format!(" {ty}")));
    let is_word = |parameter: &str| parameter.split_whitespace().next().is_none_or(|ty| WORDS.contains(&ty));
    gives_words && !header.contains(" sret(") && parameters(rest).split(',').all(is_word)
}

/// What is in the first parentheses, without what is in deeper ones.
fn parameters(text: &str) -> String {
    let (mut depth, mut found) = (0, String::new());
    for character in text.chars() {
        match character {
            '(' => depth += 1,
            ')' if depth == 1 => break,
            ')' => depth -= 1,
            _ if depth == 1 => found.push(character),
            _ => {}
        }
    }
    found
}
