//! Joins a module of `tests/fuzz` to libFuzzer.

#[macro_export]
macro_rules! target {
    ($name:ident) => {
        libfuzzer_sys::fuzz_target!(
            init: rollcall_fuzz_checks::seed_corpus(&rollcall_fuzz_checks::$name::examples()),
            |input: &[u8]| { rollcall_fuzz_checks::$name::check(input); }
        );
    };
}
