#![no_main]

rollcall_fuzz::target!(answers);
