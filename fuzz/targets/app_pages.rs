#![no_main]

rollcall_fuzz::target!(app_pages);
