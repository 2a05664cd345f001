//! What a caller needs to know of a function. Each fact only grows, so `CallGraph::settle` ends.

use co_mir::{FunctionId, Program};
use index_vec::IndexVec;

use crate::views::Borrows;

pub type Summaries = IndexVec<FunctionId, Summary>;

#[derive(Clone, Debug, Default)]
pub struct Summary {
    /// What it borrows, uses, resizes and stores. The view checker finds this, before placement finds the rest.
    pub borrows: Borrows,
    /// By position, from 0.
    pub parameters: Vec<ParameterSummary>,
}

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct ParameterSummary {
    /// The fate of each dynamic array that lies inside the value.
    pub arrays: Vec<Fate>,
}

/// What may become of an array, over all paths.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Fate {
    /// It is dropped before the function returns.
    pub dropped: bool,
    /// It goes where it may outlive the call.
    pub kept: bool,
}

impl Summary {
    /// The least summary of each function: it does nothing.
    pub fn least(program: &Program) -> Summaries {
        let parameters = |count| vec![ParameterSummary::default(); count];
        program
            .functions
            .iter()
            .map(|function| Summary { parameters: parameters(function.parameter_count), ..Summary::default() })
            .collect()
    }

    pub fn fate(&self, parameter: usize, array: usize) -> Fate {
        self.parameters[parameter].arrays.get(array).copied().unwrap_or_default()
    }

    /// Returns whether that is news.
    pub fn set_fate(&mut self, parameter: usize, array: usize, fate: Fate) -> bool {
        let arrays = &mut self.parameters[parameter].arrays;
        arrays.resize(arrays.len().max(array + 1), Fate::default());
        std::mem::replace(&mut arrays[array], fate) != fate
    }
}
