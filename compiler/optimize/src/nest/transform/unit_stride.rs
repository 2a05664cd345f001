//! A version of a nest for strided views whose stride is 1, as that of a whole array or of a row is.

use co_mir::types::{Shape, Type};
use co_mir::{Comparison, Part, Root, Version};

use crate::nest::ir::{Access, Array, ArrayId, Expr, Home, Kind, Nest, Op};
use crate::nest::sets::Counter;
use crate::nest::walk;

/// Returns whether the loop indexes any such view.
pub fn add_unit_stride_version(nest: &mut Nest, counter: Counter) -> bool {
    let (original, mut strided) = (nest.get(counter).clone(), Vec::<ArrayId>::new());
    let mut unit = vec![nest.duplicate_loop(&original).into()];
    let first_copy = nest.arrays.next_idx();
    walk::edit_accesses(&mut unit, &mut |access| {
        let array = &nest.arrays[access.array];
        let is_local = matches!(&array.home, Home::Place(Root::Local(_), path) if path.is_empty());
        if is_local && nest.types.view(array.ty).is_some_and(|view| view.shape == Shape::Strided) {
            strided.extend((!strided.contains(&access.array)).then_some(access.array));
            access.array =
                first_copy + strided.iter().position(|&known| known == access.array).expect("it was just added");
        }
    });
    if strided.is_empty() {
        return false;
    }
    for &array in &strided {
        nest.arrays.push(Array { home: Home::Contiguous(array), ..nest.arrays[array].clone() });
    }
    walk::edit_loops(&mut unit, &mut |counted| counted.source.version = Version::UnitStride);
    let stride = |array| Expr::leaf(Type::INT, Op::Part(Access::whole(array), Part::Stride(0)));
    let are_unit = Expr::all(strided.into_iter().map(|array| Expr::compare(Comparison::Equal, stride(array), 1)));
    nest.replace(counter, vec![Kind::If(are_unit, unit, vec![original.clone().into()]).at(original.origin())]);
    true
}
