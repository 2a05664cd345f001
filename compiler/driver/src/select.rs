//! The functions that `--fn` names.

use co_mir::{Function, FunctionId, FunctionKind, Header, Program};

use crate::Error;
use crate::load::closest;

pub fn user_functions(program: &Program) -> Vec<FunctionId> {
    program.own_functions().collect()
}

/// A function with its instances and closures. A method or a package's function may go by its last word, and the user's
/// functions hide the library's.
pub fn functions_named(program: &Program, name: &str) -> Result<Vec<FunctionId>, Error> {
    for (in_library, by_last_word) in [(false, false), (false, true), (true, false), (true, true)] {
        let found = matching(program, |function| {
            let outermost = outermost(program, function);
            let plain = outermost.plain_name();
            let is_named = if by_last_word {
                plain.rsplit('.').next() == Some(name)
            } else {
                [&function.header.name, &outermost.name, &plain].iter().any(|&known| known == name)
            };
            is_named && function.header.in_library == in_library
        });
        if !found.is_empty() {
            return Ok(found);
        }
    }
    let names: Vec<_> =
        user_functions(program).into_iter().map(|id| outermost(program, &program.functions[id]).plain_name()).collect();
    let spellings = names.iter().flat_map(|name| [name, name.rsplit('.').next().unwrap_or(name)]);
    let advice = match closest(name, spellings) {
        Some(closest) => format!("did you mean `{closest}`?"),
        None => "a generic or library function has code only if something calls it".into(),
    };
    Err(Error::Usage(format!("the program has no function `{name}`; {advice}")))
}

fn matching(program: &Program, wanted: impl Fn(&Function) -> bool) -> Vec<FunctionId> {
    let with_body = program.functions.iter_enumerated().filter(|(_, function)| !function.blocks.is_empty());
    with_body.filter(|(_, function)| wanted(function)).map(|(id, _)| id).collect()
}

/// A closure, or the copy of a parallel loop, goes by the named function that it is in.
fn outermost<'a>(program: &'a Program, function: &'a Function) -> &'a Header {
    let around = if let FunctionKind::ParallelLoop { parent } = function.header.kind { Some(parent) } else { None };
    around
        .or(function.header.parent())
        .map_or(&function.header, |parent| outermost(program, &program.functions[parent]))
}
