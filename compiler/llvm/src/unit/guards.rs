//! The guarded twin of an entry. It keeps its arguments in a frame, and has the runtime call a thunk that passes them on.

use inkwell::attributes::AttributeLoc;
use inkwell::module::Linkage;
use inkwell::types::{BasicMetadataTypeEnum, BasicType};
use inkwell::values::{BasicValue, FunctionValue};

use crate::Result;
use crate::calls::{address, as_arguments};
use crate::symbols::private_symbol;
use crate::unit::Unit;

impl<'ctx> Unit<'_, 'ctx> {
    /// After a panic, the result is zero.
    pub fn add_guarded_twin(&self, entry: FunctionValue<'ctx>, symbol: &str, panic_spoils: bool) -> Result {
        let (context, pointer, word) = (self.context, self.representations.pointer, self.representations.word);
        let (void, result) = (context.void_type(), entry.get_type().get_return_type());
        let parameters: Vec<_> = entry.get_param_iter().map(|parameter| parameter.get_type()).collect();
        let layout = context.struct_type(&Vec::from_iter(parameters.iter().copied().chain(result)), false);
        let result_index = parameters.len() as u32;
        let positions = || (0..result_index).map(AttributeLoc::Param);
        let builder = context.create_builder();
        let define = |name: &str, signature, linkage| {
            let function = self.module.add_function(name, signature, Some(linkage));
            self.add_frame_attributes(function);
            builder.position_at_end(context.append_basic_block(function, "entry"));
            function
        };

        let thunk = define(&private_symbol("guarded-call"), void.fn_type(&[pointer.into()], false), Linkage::Internal);
        let frame = thunk.get_params()[0].into_pointer_value();
        let load =
            |(index, &ty)| Ok(builder.build_load(ty, builder.build_struct_gep(layout, frame, index, "")?, "")?);
        let arguments = (0..).zip(&parameters).map(load).collect::<Result<Vec<_>>>()?;
        let call = builder.build_call(entry, &as_arguments(&arguments), "")?;
        for position in positions() {
            entry.attributes(position).into_iter().for_each(|attribute| call.add_attribute(position, attribute));
        }
        if let Some(value) = call.try_as_basic_value().basic() {
            builder.build_store(builder.build_struct_gep(layout, frame, result_index, "")?, value)?;
        }
        builder.build_return(None)?;

        let with_report: Vec<BasicMetadataTypeEnum> =
            parameters.iter().map(|&ty| ty.into()).chain([pointer.into()]).collect();
        let signature = result.map_or_else(|| void.fn_type(&with_report, false), |ty| ty.fn_type(&with_report, false));
        let twin = define(symbol, signature, Linkage::External);
        for position in positions() {
            entry.attributes(position).into_iter().for_each(|attribute| twin.add_attribute(position, attribute));
        }
        let (frame, arguments) = (builder.build_alloca(layout, "frame")?, twin.get_params());
        let contents = arguments[..parameters.len()].iter().copied().chain(result.map(|ty| ty.const_zero()));
        for (index, value) in (0..).zip(contents) {
            builder.build_store(builder.build_struct_gep(layout, frame, index, "")?, value)?;
        }
        let guard = self.module.get_function("co_guard").unwrap_or_else(|| {
            let signature = void.fn_type(&[pointer.into(), pointer.into(), pointer.into(), word.into()], false);
            self.module.add_function("co_guard", signature, None)
        });
        let (report, spoils) = (arguments[parameters.len()], word.const_int(panic_spoils.into(), false));
        builder.build_call(guard, &[address(thunk).into(), frame.into(), report.into(), spoils.into()], "")?;
        let slot = builder.build_struct_gep(layout, frame, result_index, "");
        let value = result.map(|ty| builder.build_load(ty, slot?, "")).transpose()?;
        builder.build_return(value.as_ref().map(|value| value as &dyn BasicValue))?;
        Ok(())
    }

    /// A function that calls `drops`, unless a panic has spoiled the globals.
    pub fn unless_spoiled(&self, drops: FunctionValue<'ctx>) -> Result<FunctionValue<'ctx>> {
        let signature = self.context.void_type().fn_type(&[self.representations.pointer.into()], false);
        let routine = self.module.add_function("co_unless_spoiled", signature, None);
        let function =
            self.module.add_function(&private_symbol("guarded-unload"), drops.get_type(), Some(Linkage::Internal));
        let builder = self.context.create_builder();
        builder.position_at_end(self.context.append_basic_block(function, "entry"));
        builder.build_call(routine, &[address(drops).into()], "")?;
        builder.build_return(None)?;
        Ok(function)
    }
}
