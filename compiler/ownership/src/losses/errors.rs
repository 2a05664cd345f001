//! What an error value is. This is the only place that knows.

use co_mir::types::{Type, TypeKind, Types};

use super::regions::Region;

/// Where the error values lie in a value of type `ty` that is at `region`: an `io.Error` or an optional one, alone or
/// in a tuple.
pub fn find(ty: Type, region: Region, types: &Types, found: &mut impl FnMut(Region)) {
    let error = types.declared(types.base(types.payload(ty).unwrap_or(ty)));
    if error.is_some_and(|error| error.is_error) {
        found(region);
    } else if matches!(types.kind(ty), TypeKind::Tuple(_)) && types.needs_drop(ty) {
        types.fields(ty).enumerate().for_each(|(index, part)| find(part, region.field(index), types, found));
    }
}
