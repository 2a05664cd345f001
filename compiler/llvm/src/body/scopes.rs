//! The owners of `co_mir::alias`, as LLVM's alias scopes.

use co_mir::alias::Owner;
use inkwell::values::{AsValueRef, BasicMetadataValueEnum, MetadataValue};

use super::Body;
use crate::calls::intrinsic;
use crate::{Result, ffi};

/// The lists that an access to one owner's elements gets.
#[derive(Clone, Copy)]
pub struct Scopes<'ctx> {
    own: MetadataValue<'ctx>,
    others: MetadataValue<'ctx>,
}

impl<'ctx> Body<'_, '_, 'ctx> {
    /// They hold for one call.
    pub(super) fn declare_scopes(&mut self) -> Result {
        let (context, count) = (self.context, self.function.owners.count());
        if count == 0 {
            return Ok(());
        }
        let domain = ffi::distinct_node(context, &[]);
        let scopes: Vec<BasicMetadataValueEnum> =
            (0..count).map(|_| ffi::distinct_node(context, &[domain]).into()).collect();
        let declare = intrinsic(self.unit.module, "llvm.experimental.noalias.scope.decl", &[]);
        for index in 0..count {
            let own = context.metadata_node(&scopes[index..=index]);
            let others = context.metadata_node(&[&scopes[..index], &scopes[index + 1..]].concat());
            self.builder.build_call(declare, &[own.into()], "")?;
            self.scopes.push(Scopes { own, others });
        }
        Ok(())
    }

    pub(super) fn put_in_scope(&self, access: impl AsValueRef + Copy, owner: Owner) {
        let Scopes { own, others } = self.scopes[owner];
        ffi::set_metadata(self.context, access, "alias.scope", own);
        ffi::set_metadata(self.context, access, "noalias", others);
    }
}
