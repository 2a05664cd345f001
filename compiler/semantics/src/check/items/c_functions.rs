//! The declarations of `extern` and `export` functions: their types and their symbols.

use co_syntax::{Diagnostic, Span, ast};
use rustc_hash::FxHashMap;

use crate::check::Checker;
use crate::tree::{FunctionId, Linkage};
use crate::types::{LARGEST_C_VALUE, Obstacle, Reason, Signature, Type, TypeKind};

/// What the runtime and generated code define, apart from `main`. A test holds this list to the runtime's object.
const RUNTIME_SYMBOLS: &str = "co_allocate co_allocate_in_arena co_allocate_zeroed co_arguments co_current_arena \
    co_enter_arena co_flush co_format_float co_format_scientific co_guard co_unless_spoiled \
    co_grow co_grow_saving_registers co_leave_arena co_move_to_buffer \
    co_move_to_heap co_panic co_panic_division co_panic_index co_panic_nil co_panic_out_of_memory co_panic_slice \
    co_panic_slice_full co_panic_unsigned_index co_parse_float co_release co_set_capacity co_start \
    co_trace_tables co_write co_expect_c co_run_on_stack co_drain_file co_forget_file \
    co_settle_files co_watch_file co_drop_deep co_schedule_array co_schedule_drops \
    co_allocate_box co_release_box co_schedule_box \
    co_count_threads co_dismiss_threads co_expect_threads co_run_anchored co_share_out";

/// The C library's functions that the runtime calls, that start and end a program, and that LLVM turns code into.
const IMPLICIT_CALLS: &str = "__errno_location _exit abort backtrace calloc fflush free isatty malloc munmap perror \
    poll posix_memalign raise realloc sigaction sigaltstack write \
    fwrite pthread_getspecific pthread_key_create pthread_once pthread_setspecific setvbuf stderr stdout \
    at_quick_exit getrlimit mmap mprotect mremap pthread_mutex_lock pthread_mutex_unlock quick_exit setitimer \
    _longjmp _setjmp mincore sbrk setrlimit strerror __cxa_finalize __libc_start_main _fini _init _start \
    clock_gettime getenv pthread_atfork GOMP_parallel \
    omp_get_level omp_get_max_threads omp_get_num_threads omp_get_thread_num omp_pause_resource_all \
    bcmp memchr memcmp memcpy memmove memset strlen wcslen \
    ceil ceilf floor floorf fma fmaf fmax fmaxf fmin fminf fmod fmodf round roundf sqrt sqrtf trunc truncf";

fn is_listed(names: &str, name: &str) -> bool {
    names.split(' ').any(|listed| listed == name)
}

impl Checker<'_> {
    /// Whether a function that has to do with C has a form that C has too.
    pub(super) fn check_c_form(&mut self, syntax: &ast::Function) -> bool {
        let is_generic = !self.generic_parameters(syntax).is_empty();
        let (title, hint) = match (syntax.linkage, &syntax.body) {
            (ast::Linkage::Internal, _) => return true,
            _ if is_generic => ("a C function can't be generic", "write one for each type, under a name of its own"),
            _ if syntax.owner.is_some() => {
                ("a C function can't be a method", "write a function that takes the receiver as a parameter")
            }
            (ast::Linkage::Extern, Some(_)) => {
                ("an `extern` function has no body", "to define a function that C can call, write `export fun`")
            }
            (ast::Linkage::Export, None) => {
                ("an exported function needs a body", "to declare a function that C defines, write `extern fun`")
            }
            (ast::Linkage::Extern, None) | (ast::Linkage::Export, Some(_)) => return true,
        };
        self.report(Diagnostic::error(syntax.name.span, title).hint(hint));
        false
    }

    /// Runs last, when every type is complete and the part of the library that the program reaches is known.
    pub(in crate::check) fn check_c_functions(&mut self) {
        let is_for_c = |&id: &FunctionId| self.functions[id].header.linkage != Linkage::Internal;
        let mut functions: Vec<_> = self.functions.indices().filter(is_for_c).collect();
        functions.sort_by_key(|&id| self.functions[id].header.linkage != Linkage::Export);
        let mut exports = FxHashMap::default();
        for id in functions {
            let header = &self.functions[id].header;
            let (name, is_export) = (header.name.clone(), header.linkage == Linkage::Export);
            if !header.in_library {
                self.check_c_signature(id);
                self.check_symbol(id);
            }
            match exports.get(&name) {
                Some(&export) => self.check_shared_symbol(export, id),
                None if is_export => _ = exports.insert(name, id),
                None => {}
            }
        }
        self.check_c_data();
    }

    fn check_c_signature(&mut self, id: FunctionId) {
        let (syntax, signature) = (self.instance_syntax(id), self.instances.signature(id));
        let types = &self.types;
        let parameters = syntax.parameters.iter().zip(&signature.parameters[usize::from(syntax.receiver.is_some())..]);
        let parameters = parameters.map(|(parameter, &ty)| (&parameter.ty, ty, types.crossing(ty).err()));
        let result = (&syntax.result, signature.result, types.data_crossing(signature.result).err());
        let refused: Vec<_> = parameters
            .chain([result])
            .filter_map(|(written, ty, obstacle)| Some(self.refusal(ty, obstacle?, written.as_ref()?.span)))
            .collect();
        refused.into_iter().for_each(|error| self.report(error));
    }

    pub(in crate::check) fn refusal(&self, ty: Type, Obstacle { part, reason }: Obstacle, span: Span) -> Diagnostic {
        let name = self.types.name(part);
        let (fault, hint) = match (reason, self.types.kind(part)) {
            (Reason::Owns, TypeKind::Dynamic(_)) => (
                "owns its elements".into(),
                format!("keep the array in Co, and pass a view: `&{name}` or `mut&{name}`"),
            ),
            (Reason::Owns, _) => {
                ("has to be dropped".into(), "keep it in Co, and pass a view of its data or a pointer to it".into())
            }
            (Reason::Optional, _) => (
                "has no counterpart in C".into(),
                "use a raw pointer, which can be `nil`, or a value and a `bool`; `?&T` crosses only on its own".into(),
            ),
            (Reason::Variants, _) => {
                ("has no counterpart in C".into(), "use a number that says which case it is, and a struct".into())
            }
            (Reason::Function, _) => (
                "may be a closure, which takes two words".into(),
                format!("write `extern {name}` for C's pointer to a function"),
            ),
            (Reason::Array, _) => (
                "would be passed as a pointer by C".into(),
                format!("write `&{name}` or `mut&{name}` for that, or put the array in a struct to copy it"),
            ),
            (Reason::TooLarge, _) => {
                (format!("takes more than {LARGEST_C_VALUE} bytes"), format!("pass a reference: `&{name}`"))
            }
        };
        let error = Diagnostic::error(span, format!("{} can't be passed to or from C", self.quoted(ty)));
        error.label(format!("`{name}` {fault}")).hint(hint)
    }

    fn check_symbol(&mut self, id: FunctionId) {
        let header = &self.functions[id].header;
        let name = &header.name;
        let is_root_main = self.definitions.package_at(header.span) == self.packages.root && name == "main";
        let owner = match header.linkage {
            // That one has been reported as a wrong `main`.
            _ if is_root_main => return,
            _ if name == "main" => "the program's entry",
            _ if is_listed(RUNTIME_SYMBOLS, name) => "Co's runtime",
            Linkage::Export if is_listed(IMPLICIT_CALLS, name) => "a function of the C library that Co relies on",
            Linkage::Export | Linkage::Extern { .. } | Linkage::Internal => return,
        };
        self.report(taken_symbol(name, owner, header.span));
    }

    /// `other` has the symbol that `export` defines.
    fn check_shared_symbol(&mut self, export: FunctionId, other: FunctionId) {
        let (defined, header) = (&self.functions[export].header, &self.functions[other].header);
        let name = &header.name;
        let agree = || self.agree_in_c(&self.instances.signature(export), &self.instances.signature(other));
        let error = match header.linkage {
            _ if header.in_library && (is_listed(RUNTIME_SYMBOLS, name) || is_listed(IMPLICIT_CALLS, name)) => return,
            _ if header.in_library => {
                taken_symbol(name, "a function of the C library that this program relies on", defined.span)
            }
            Linkage::Extern { variadic: false } if agree() => return,
            Linkage::Extern { .. } => Diagnostic::error(header.span, format!("`{name}` is exported with other types"))
                .related(defined.span, "defined here")
                .hint("declare it as it is defined, or make it `pub` and import its package"),
            Linkage::Export | Linkage::Internal => {
                Diagnostic::error(header.span, format!("`{name}` is exported twice"))
                    .related(defined.span, "first exported here")
                    .hint("C has one set of names for all packages: rename one of the two")
            }
        };
        self.report(error);
    }

    fn agree_in_c(&self, first: &Signature, second: &Signature) -> bool {
        first.parameters.len() == second.parameters.len()
            && first.parameters.iter().zip(&second.parameters).all(|(&one, &other)| self.are_one_c_type(one, other))
            && self.are_one_c_type(first.result, second.result)
    }

    /// Two packages may each declare the same struct, and C doesn't mind what an address leads to.
    fn are_one_c_type(&self, first: Type, second: Type) -> bool {
        use TypeKind::{Fixed, Function, Int, Pointer, Reference, Struct, Tuple, View};
        let types = &self.types;
        let [first, second] = [first, second].map(|ty| types.payload(ty).unwrap_or(ty));
        let same_parts = || {
            types.inline_parts(first).count() == types.inline_parts(second).count()
                && types.inline_parts(first).zip(types.inline_parts(second)).all(|(a, b)| self.are_one_c_type(a, b))
        };
        match (types.kind(first), types.kind(second)) {
            (Reference { .. } | Pointer(_) | Function(_), Reference { .. } | Pointer(_) | Function(_)) => true,
            _ if types.layout(first) != types.layout(second) => false,
            (one, other) if one == other => true,
            (Int(one), Int(_)) => one.bits >= 32,
            (View(one), View(other)) => one.shape == other.shape,
            (Struct(_) | Tuple(_), Struct(_) | Tuple(_)) | (Fixed(..), Fixed(..)) => same_parts(),
            _ => false,
        }
    }
}

pub(super) fn is_runtime_symbol(name: &str) -> bool {
    name == "main" || is_listed(RUNTIME_SYMBOLS, name)
}

pub(super) fn taken_symbol(name: &str, owner: &str, span: Span) -> Diagnostic {
    Diagnostic::error(span, format!("the symbol `{name}` belongs to {owner}"))
        .hint("C has one set of names for the whole program: choose another, with a prefix of your own")
}
