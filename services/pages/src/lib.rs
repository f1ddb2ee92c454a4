//! The look and the security headers of every page.
