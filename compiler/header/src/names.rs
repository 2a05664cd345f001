//! Identifiers that C and C++ accept, and that clash with no other.

use rustc_hash::FxHashSet;

/// The keywords of C and C++, and the lower-case macros of their compilers and usual headers.
const RESERVED: &str = "\
    NULL EOF _Alignas _Alignof _Atomic _BitInt _Bool _Complex _Generic _Imaginary _Noreturn _Pragma _Static_assert \
    _Thread_local alignas alignof and and_eq asm assert auto bitand bitor bool break case catch char char16_t char32_t \
    char8_t class co_await co_return co_yield compl complex concept const const_cast consteval constexpr constinit \
    continue decltype default delete do double dynamic_cast else enum errno explicit export extern false float for \
    friend goto if inline int linux long mutable namespace new noexcept noreturn not not_eq nullptr offsetof operator \
    or or_eq private protected ptrdiff_t public register reinterpret_cast requires restrict return short signed size_t \
    sizeof static static_assert static_cast std stderr stdin stdout struct switch template this thread_local throw \
    true try typedef typeid typename typeof typeof_unqual union unix unsigned using virtual void volatile wchar_t \
    while xor xor_eq";

pub fn is_reserved(name: &str) -> bool {
    let has_ends = |starts: &[&str], ends: &[&str]| {
        starts.iter().any(|start| name.starts_with(start)) && ends.iter().any(|end| name.ends_with(end))
    };
    // The last two are the patterns of `stdint.h`.
    RESERVED.split(' ').any(|word| word == name)
        || has_ends(&["int", "uint"], &["_t"])
        || has_ends(&["INT", "UINT", "SIZE_", "PTRDIFF_", "WCHAR_", "WINT_"], &["_MAX", "_MIN", "_WIDTH", "_C"])
}

/// Joins the words of a type as Co spells it: `Pair<*u8>` gives `Pair_ptr_u8`.
pub fn identifier(spelling: &str) -> String {
    let spelling = spelling.replace('*', " ptr ").replace('&', " ref ").replace('?', " optional ");
    let is_separator = |character: char| character.is_ascii() && !character.is_ascii_alphanumeric() && character != '_';
    spelling.split(is_separator).filter(|word| !word.is_empty()).collect::<Vec<_>>().join("_")
}

#[derive(Default)]
pub struct Scope<'a> {
    /// Its names are avoided too, as a field or a parameter would hide a type.
    outer: Option<&'a Scope<'a>>,
    taken: FxHashSet<String>,
}

impl Scope<'_> {
    pub fn inner(&self) -> Scope<'_> {
        Scope { outer: Some(self), taken: FxHashSet::default() }
    }

    /// The name itself if it is free, and else with `_`, `_2`, `_3` and so on after it.
    pub fn claim(&mut self, wanted: &str) -> String {
        let numbered = (2..).map(|number| format!("{wanted}_{number}"));
        let mut candidates = [wanted.to_owned(), format!("{wanted}_")].into_iter().chain(numbered);
        let name = candidates.find(|name| !is_reserved(name) && !self.has(name)).expect("numbers do not run out");
        self.taken.insert(name.clone());
        name
    }

    fn has(&self, name: &str) -> bool {
        self.taken.contains(name) || self.outer.is_some_and(|outer| outer.has(name))
    }
}
