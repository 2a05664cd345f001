//! What a caller needs to know of a function. Each fact only grows while `CallGraph::settle` runs, so that ends.

use co_mir::{FunctionId, Program};
use index_vec::IndexVec;

use crate::placement::Size;
use crate::views::Borrows;

pub type Summaries = IndexVec<FunctionId, Summary>;

#[derive(Clone, Debug, Default)]
pub struct Summary {
    /// What it borrows, uses, resizes and stores. The view checker finds this, before placement finds the rest.
    pub borrows: Borrows,
    /// By position, from 0.
    pub parameters: Vec<ParameterSummary>,
    /// For each dynamic array inside the result, its size if the function can put it in a buffer that the caller lends.
    pub result: Vec<Option<Size>>,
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
    pub grows: bool,
    /// It comes back in the result: a bit for each array there that it may be.
    pub returned: u32,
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
    pub fn add_fate(&mut self, parameter: usize, array: usize, fate: Fate) -> bool {
        let known = self.fate(parameter, array);
        let both = Fate {
            dropped: known.dropped || fate.dropped,
            kept: known.kept || fate.kept,
            grows: known.grows || fate.grows,
            returned: known.returned | fate.returned,
        };
        *extend_to(&mut self.parameters[parameter].arrays, array) = both;
        both != known
    }

    pub fn result_size(&self, array: usize) -> Option<Size> {
        self.result.get(array).copied().flatten()
    }

    /// Notes that a buffer for this array of the result would be used, and returns whether that is news.
    pub fn accept_buffer(&mut self, array: usize) -> bool {
        extend_to(&mut self.result, array).replace(Size::UNKNOWN).is_none()
    }
}

fn extend_to<T: Clone + Default>(items: &mut Vec<T>, index: usize) -> &mut T {
    items.resize(items.len().max(index + 1), T::default());
    &mut items[index]
}
