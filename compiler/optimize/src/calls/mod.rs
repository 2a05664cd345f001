//! Brings what callees do into view of the other passes, which look at one function at a time.

pub mod inline;
pub mod lengths;
pub mod specialize;

use co_mir::{Access, Function, Local};
use index_vec::{IndexVec, index_vec};

/// How often each local gets a value, or could through its address. A parameter's first value does not count.
pub fn count_changes(function: &Function) -> IndexVec<Local, u32> {
    let mut changes = index_vec![0; function.locals.len()];
    for statement in function.blocks.iter().flat_map(|block| &block.statements) {
        statement.kind.for_each_place(|place, access| {
            if let (Some(local), Access::Write | Access::Modify | Access::Borrow) = (place.as_local(), access) {
                changes[local] += 1;
            }
        });
    }
    changes
}
