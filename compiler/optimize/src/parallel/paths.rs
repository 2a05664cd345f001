//! The types along a path, its name in messages, and whether code can follow it.

use co_mir::types::{Role, Type, TypeKind, Types};
use co_mir::{Function, Program, Root};
use co_syntax::Sources;

use super::memory::{Core, Hop, Path, Step, wrapped};

pub fn unwrapped(ty: Type, types: &Types) -> Type {
    wrapped(ty, types).map_or(ty, |inner| unwrapped(inner, types))
}

/// The type at the root and after each step. That of a run is its elements'. `None` if the library has taken one type for
/// another on the way.
pub fn types_along(program: &Program, function: &Function, path: &Path) -> Option<Vec<Type>> {
    let (types, mut is_in_run) = (&program.types, false);
    let mut along = vec![unwrapped(program.root_type(function, path.root), types)];
    for step in &path.steps {
        let whole = *along.last()?;
        let fitting = |found: Option<Type>, ty| found.filter(|&it| Core::of(it, types) == Core::of(ty, types));
        let part = match *step {
            Step::Element(_) if is_in_run => whole,
            _ if is_in_run => return None,
            Step::Element(_) => types.element(whole).filter(|_| matches!(types.kind(whole), TypeKind::Fixed(..)))?,
            Step::Field(index) => types.field(whole, index)?,
            Step::Payload(index) if types.role(whole) == Role::Cell => types.field(whole, index)?,
            Step::Payload(index) => types.payloads(whole).nth(index)?,
            Step::Hop { kind: Hop::Storage, ty, .. } => fitting(types.stored(whole), ty)?,
            Step::Hop { kind: Hop::Target, ty, .. } => fitting(types.pointee(whole), ty)?,
            Step::Hop { kind: Hop::Environment(..) | Hop::Below | Hop::Beyond, ty, .. } => ty,
        };
        is_in_run = matches!(step, Step::Hop { is_run: true, .. });
        along.push(unwrapped(part, types));
    }
    Some(along)
}

pub fn type_at(program: &Program, function: &Function, path: &Path) -> Option<Type> {
    types_along(program, function, path)?.pop()
}

/// The variable and the user's fields that lead to a place, up to the first array.
pub fn name_of(program: &Program, function: &Function, path: &Path, sources: &Sources) -> String {
    let types = &program.types;
    let (mut name, mut is_environment) = match path.root {
        Root::Global(id) => (program.globals[id].name.to_string(), false),
        Root::Local(local) => {
            let declaration = &function.locals[local];
            let name = declaration.name.map_or_else(|| sources.text(declaration.span).into(), |name| name.to_string());
            (name, function.environment() == Some(local))
        }
    };
    for (step, whole) in path.steps.iter().zip(types_along(program, function, path).unwrap_or_default()) {
        match (step, types.kind(whole)) {
            (Step::Element(_), _) => break,
            _ if types.is_own_function(whole) => break,
            (Step::Hop { kind: Hop::Environment(..), .. }, _) => is_environment = true,
            (&Step::Field(index), TypeKind::Struct(fields)) if std::mem::take(&mut is_environment) => {
                name = fields[index].name.to_string()
            }
            (Step::Field(_), _) if types.declared(types.base(whole)).is_some_and(|it| it.in_library) => break,
            (&Step::Field(index), TypeKind::Struct(fields)) => name = format!("{name}.{}", fields[index].name),
            _ => {}
        }
    }
    name
}

/// Whether the guard can visit each instance of a path, and would read only what is really there. It `reads_end`, or else
/// only takes its address.
pub fn can_be_followed(program: &Program, function: &Function, path: &Path, reads_end: bool) -> bool {
    let types = &program.types;
    let Some(along) = types_along(program, function, path) else { return false };
    // The arrays of a container with a `drop` method may have gaps, whose stale pointers lead nowhere.
    let has_gaps = |&ty: &Type| {
        types.drop_method(ty).is_some() && types.declared(ty).is_some_and(|it| it.in_library && !it.counted)
    };
    let container = along.iter().position(has_gaps).unwrap_or(path.steps.len());
    let stale = (container..path.steps.len()).filter(|&at| path.steps[at].is_hop()).nth(1);
    let reads_past = |at: usize| reads_end || path.steps[at + 1..].iter().any(|it| it.is_hop() || it.may_be_absent());
    !path.steps.iter().any(Step::is_deep) && !stale.is_some_and(reads_past)
}
