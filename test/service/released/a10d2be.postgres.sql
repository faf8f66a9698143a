-- A database as the service left it after the migration 004-changes, with the sample data and one change.
CREATE TABLE public.access_tokens (
    key_hash text NOT NULL,
    owner text NOT NULL
);
CREATE TABLE public.api_keys (
    key_hash text NOT NULL,
    owner text NOT NULL
);
CREATE TABLE public.changes (
    id text NOT NULL,
    client_id integer NOT NULL,
    entity_id integer NOT NULL,
    changed_by text,
    changed_at text NOT NULL
);
CREATE TABLE public.clients (
    id integer NOT NULL,
    name text NOT NULL
);
CREATE TABLE public.entities (
    id integer NOT NULL,
    client_id integer NOT NULL,
    name text NOT NULL
);
CREATE TABLE public.kysely_migration (
    name character varying(255) NOT NULL,
    "timestamp" character varying(255) NOT NULL
);
CREATE TABLE public.kysely_migration_lock (
    id character varying(255) NOT NULL,
    is_locked integer DEFAULT 0 NOT NULL
);
CREATE TABLE public.user_features (
    user_id integer NOT NULL,
    feature text NOT NULL
);
CREATE TABLE public.user_roles (
    user_id integer NOT NULL,
    role text NOT NULL
);
CREATE TABLE public.users (
    id integer NOT NULL,
    client_id integer NOT NULL,
    email text NOT NULL,
    password_hash text NOT NULL,
    email_verified integer NOT NULL,
    kyc_passed integer NOT NULL,
    active integer NOT NULL,
    subscription_tier text NOT NULL,
    subscription_ends_at text,
    department text NOT NULL,
    birthdate text NOT NULL
);
INSERT INTO public.access_tokens VALUES ('397a2a9c5bf5e2ccec38c2596b682bb1bd05fe6e4ecea6c10cf42755ff225403', 'demo');
INSERT INTO public.api_keys VALUES ('ca6f2e39b2ff141859b18bb5283aadd5093c8ede2869f3656231a054e54bfc22', 'demo');
INSERT INTO public.changes VALUES ('6c670214-b017-49ca-bba7-dadfacf69fa3', 1, 654321, '2', '2026-12-24T10:10:26.220Z');
INSERT INTO public.clients VALUES (1, 'First client');
INSERT INTO public.clients VALUES (2, 'Second client');
INSERT INTO public.entities VALUES (123456, 2, 'Warehouse');
INSERT INTO public.entities VALUES (654321, 1, 'Head office');
INSERT INTO public.kysely_migration VALUES ('001-clients-and-entities', '2026-12-24T10:10:25.457Z');
INSERT INTO public.kysely_migration VALUES ('002-users', '2026-12-24T10:10:25.470Z');
INSERT INTO public.kysely_migration VALUES ('003-keys', '2026-12-24T10:10:25.478Z');
INSERT INTO public.kysely_migration VALUES ('004-changes', '2026-12-24T10:10:25.486Z');
INSERT INTO public.kysely_migration_lock VALUES ('migration_lock', 0);
INSERT INTO public.user_features VALUES (1, 'beta');
INSERT INTO public.user_roles VALUES (1, 'Admin');
INSERT INTO public.user_roles VALUES (1, 'Manager');
INSERT INTO public.user_roles VALUES (2, 'User');
INSERT INTO public.user_roles VALUES (3, 'Manager');
INSERT INTO public.user_roles VALUES (3, 'User');
INSERT INTO public.user_roles VALUES (4, 'User');
INSERT INTO public.users VALUES (1, 1, 'Alice@Example.com', 'scrypt:32768:8:1:wmNWoypZr9oELVkOXakq7w:-max3E5LW9a22KdUlLzC7Mx9pzdfk-Dfu7Ms3mqqH7I', 1, 1, 1, 'Pro', '2026-12-29T10:10:25.660Z', 'HR', '1990-01-01');
INSERT INTO public.users VALUES (2, 1, 'Bob@Example.com', 'scrypt:32768:8:1:G1ZiVaMJg1VcJQy-s6ujUA:hDOxGSAob3iAFZSwJgkE-RPWzZhkSrxgLF06o8JmeVY', 1, 0, 1, 'Free', NULL, 'IT', '2010-12-24');
INSERT INTO public.users VALUES (3, 2, 'Charlie@Example.com', 'scrypt:32768:8:1:4u0TzHxGbCivvw8MPuLV5Q:0vb11ot7G9hW-IJhVt1SAPNIQcXsya_XL0O55aqB_OA', 0, 0, 1, 'Premium', '2026-12-22T10:10:25.915Z', 'HR', '1985-01-01');
INSERT INTO public.users VALUES (4, 2, 'eve@Example.com', 'scrypt:32768:8:1:zdg4128zbYxyy8xFB_JxWA:pwm2Cwcdf2OlMkNvIZO9vbYUlCu4MPmGeyrNpr52Efk', 1, 0, 0, 'Premium', '2027-01-23T10:10:26.042Z', 'Sales', '1995-01-01');
ALTER TABLE ONLY public.access_tokens
    ADD CONSTRAINT access_tokens_pkey PRIMARY KEY (key_hash);
ALTER TABLE ONLY public.api_keys
    ADD CONSTRAINT api_keys_pkey PRIMARY KEY (key_hash);
ALTER TABLE ONLY public.changes
    ADD CONSTRAINT changes_pkey PRIMARY KEY (id);
ALTER TABLE ONLY public.clients
    ADD CONSTRAINT clients_pkey PRIMARY KEY (id);
ALTER TABLE ONLY public.entities
    ADD CONSTRAINT entities_pkey PRIMARY KEY (id);
ALTER TABLE ONLY public.kysely_migration_lock
    ADD CONSTRAINT kysely_migration_lock_pkey PRIMARY KEY (id);
ALTER TABLE ONLY public.kysely_migration
    ADD CONSTRAINT kysely_migration_pkey PRIMARY KEY (name);
ALTER TABLE ONLY public.user_features
    ADD CONSTRAINT user_features_key PRIMARY KEY (user_id, feature);
ALTER TABLE ONLY public.user_roles
    ADD CONSTRAINT user_roles_key PRIMARY KEY (user_id, role);
ALTER TABLE ONLY public.users
    ADD CONSTRAINT users_pkey PRIMARY KEY (id);
CREATE INDEX entities_by_client ON public.entities USING btree (client_id, id);
CREATE UNIQUE INDEX users_by_email ON public.users USING btree (lower(email));
ALTER TABLE ONLY public.changes
    ADD CONSTRAINT changes_client_id_fkey FOREIGN KEY (client_id) REFERENCES public.clients(id);
ALTER TABLE ONLY public.changes
    ADD CONSTRAINT changes_entity_id_fkey FOREIGN KEY (entity_id) REFERENCES public.entities(id);
ALTER TABLE ONLY public.entities
    ADD CONSTRAINT entities_client_id_fkey FOREIGN KEY (client_id) REFERENCES public.clients(id);
ALTER TABLE ONLY public.user_features
    ADD CONSTRAINT user_features_user_id_fkey FOREIGN KEY (user_id) REFERENCES public.users(id) ON DELETE CASCADE;
ALTER TABLE ONLY public.user_roles
    ADD CONSTRAINT user_roles_user_id_fkey FOREIGN KEY (user_id) REFERENCES public.users(id) ON DELETE CASCADE;
ALTER TABLE ONLY public.users
    ADD CONSTRAINT users_client_id_fkey FOREIGN KEY (client_id) REFERENCES public.clients(id);
