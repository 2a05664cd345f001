//! Top-level declarations: what each package defines, and the types, functions and globals made from that.

mod c_data;
mod c_functions;
mod definitions;
mod enums;
mod globals;
mod instances;
mod lookup;
mod nominals;
mod operators;
mod privacy;
mod shared_cycles;
mod test_blocks;
mod type_exprs;

use std::rc::Rc;

use co_syntax::{Span, Symbol};

pub(super) use self::c_data::CData;
pub(super) use self::definitions::{
    Definition, Definitions, FunctionDefinitionId, GlobalDefinitionId, TypeDefinitionId,
};
pub(super) use self::globals::NamedValue;
pub(super) use self::instances::Instances;
pub(super) use self::lookup::{Meaning, PRIMITIVE_TYPES};
pub(super) use self::nominals::Nominals;
pub(super) use self::privacy::Privacy;
use crate::types::Type;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum GenericArgument {
    Type(Type),
    Constant(i128),
}

/// Each `Array<T>` among a function's parameters is a generic parameter, named so that source can't spell it.
pub(super) fn array_parameter(written: Span) -> Symbol {
    format!("{ARRAY_PREFIX}{}", written.start).into()
}

/// The hidden generic parameter which says that a call left this parameter out.
pub(super) fn default_parameter(name: Symbol) -> Symbol {
    format!("{DEFAULT_PREFIX}{name}").into()
}

const DEFAULT_PREFIX: &str = "default@";
const ARRAY_PREFIX: &str = "Array@";

/// The generic parameters in sight, with their arguments. Most code has none, and that takes no allocation.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub(super) struct Generics(Option<Rc<[(Symbol, GenericArgument)]>>);

impl Generics {
    fn pairs(&self) -> &[(Symbol, GenericArgument)] {
        self.0.as_deref().unwrap_or_default()
    }

    pub fn get(&self, name: Symbol) -> Option<GenericArgument> {
        self.pairs().iter().find(|&&(parameter, _)| parameter == name).map(|&(_, argument)| argument)
    }

    pub fn arguments(&self) -> impl Iterator<Item = GenericArgument> + '_ {
        self.pairs().iter().filter(|(name, _)| !name.starts_with(DEFAULT_PREFIX)).map(|&(_, argument)| argument)
    }

    pub fn with_defaults(&self, omitted: impl Iterator<Item = Symbol>) -> Generics {
        let marks = omitted.map(|name| (default_parameter(name), GenericArgument::Constant(1)));
        self.pairs().iter().copied().chain(marks).collect()
    }

    pub fn first_array(&self) -> Option<GenericArgument> {
        self.pairs().iter().find(|(name, _)| name.starts_with(ARRAY_PREFIX)).map(|&(_, argument)| argument)
    }

    pub fn has_error(&self) -> bool {
        self.arguments().any(|argument| argument == GenericArgument::Type(Type::ERROR))
    }
}

impl FromIterator<(Symbol, GenericArgument)> for Generics {
    fn from_iter<I: IntoIterator<Item = (Symbol, GenericArgument)>>(pairs: I) -> Self {
        let mut pairs = pairs.into_iter().peekable();
        Generics(pairs.peek().is_some().then(|| pairs.collect()))
    }
}
