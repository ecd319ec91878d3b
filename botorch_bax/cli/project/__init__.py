"""`bax.toml`, in which a user says once what the commands on a table need to know."""
