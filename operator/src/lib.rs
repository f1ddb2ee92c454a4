//! Rollcall's operator: reconcilers and admission webhooks.
