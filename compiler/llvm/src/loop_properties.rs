//! The entries of `llvm.loop` metadata, by which a loop tells LLVM's passes what to do with it.

use inkwell::context::Context;
use inkwell::values::MetadataValue;

pub fn switch<'ctx>(context: &'ctx Context, name: &str) -> MetadataValue<'ctx> {
    group(context, name, &[])
}

pub fn count<'ctx>(context: &'ctx Context, name: &str, count: u64) -> MetadataValue<'ctx> {
    context.metadata_node(&[context.metadata_string(name).into(), context.i32_type().const_int(count, false).into()])
}

/// A property that holds those of a loop that a pass is yet to make.
pub fn group<'ctx>(context: &'ctx Context, name: &str, members: &[MetadataValue<'ctx>]) -> MetadataValue<'ctx> {
    let members = members.iter().map(|&member| member.into());
    context.metadata_node(&[context.metadata_string(name).into()].into_iter().chain(members).collect::<Vec<_>>())
}

/// These keep the loop vectorizer away.
pub fn scalar(context: &Context) -> [MetadataValue<'_>; 2] {
    ["llvm.loop.vectorize.width", "llvm.loop.interleave.count"].map(|name| count(context, name, 1))
}

pub fn rolled(context: &Context) -> MetadataValue<'_> {
    switch(context, "llvm.loop.unroll.runtime.disable")
}
