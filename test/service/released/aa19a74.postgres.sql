-- A database as the service left it after the migration 005-organizations, with the sample data, a change and a share.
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
CREATE TABLE public.doc_shares (
    org_id text NOT NULL,
    doc_id text NOT NULL,
    user_id integer NOT NULL
);
CREATE TABLE public.docs (
    org_id text NOT NULL,
    id text NOT NULL,
    folder_id text NOT NULL,
    owner_id integer,
    title text NOT NULL,
    review_note text
);
CREATE TABLE public.entities (
    id integer NOT NULL,
    client_id integer NOT NULL,
    name text NOT NULL
);
CREATE TABLE public.folder_shares (
    org_id text NOT NULL,
    folder_id text NOT NULL,
    user_id integer NOT NULL
);
CREATE TABLE public.folders (
    org_id text NOT NULL,
    id text NOT NULL,
    project_id text NOT NULL,
    parent_id text,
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
CREATE TABLE public.members (
    org_id text NOT NULL,
    user_id integer NOT NULL,
    role text NOT NULL
);
CREATE TABLE public.orgs (
    id text NOT NULL,
    name text NOT NULL
);
CREATE TABLE public.projects (
    org_id text NOT NULL,
    id text NOT NULL,
    name text NOT NULL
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
INSERT INTO public.changes VALUES ('87d58f2b-52da-438c-ae5e-f7be96f4684d', 1, 654321, '1', '2027-01-02T06:58:04.814Z');
INSERT INTO public.clients VALUES (1, 'First client');
INSERT INTO public.clients VALUES (2, 'Second client');
INSERT INTO public.doc_shares VALUES ('acme', 'budget', 3);
INSERT INTO public.docs VALUES ('acme', 'logo', 'drafts', 2, 'Logo', 'Too blue');
INSERT INTO public.docs VALUES ('acme', 'budget', 'finance', 1, 'Budget', NULL);
INSERT INTO public.docs VALUES ('globex', 'engine', 'plans', 4, 'Engine', NULL);
INSERT INTO public.entities VALUES (123456, 2, 'Warehouse');
INSERT INTO public.entities VALUES (654321, 1, 'Head office');
INSERT INTO public.folder_shares VALUES ('acme', 'design', 3);
INSERT INTO public.folders VALUES ('acme', 'design', 'website', NULL, 'Design');
INSERT INTO public.folders VALUES ('acme', 'drafts', 'website', 'design', 'Drafts');
INSERT INTO public.folders VALUES ('acme', 'finance', 'website', NULL, 'Finance');
INSERT INTO public.folders VALUES ('globex', 'plans', 'rocket', NULL, 'Plans');
INSERT INTO public.kysely_migration VALUES ('001-clients-and-entities', '2027-01-02T06:58:04.756Z');
INSERT INTO public.kysely_migration VALUES ('002-users', '2027-01-02T06:58:04.761Z');
INSERT INTO public.kysely_migration VALUES ('003-keys', '2027-01-02T06:58:04.763Z');
INSERT INTO public.kysely_migration VALUES ('004-changes', '2027-01-02T06:58:04.765Z');
INSERT INTO public.kysely_migration VALUES ('005-organizations', '2027-01-02T06:58:04.780Z');
INSERT INTO public.kysely_migration_lock VALUES ('migration_lock', 0);
INSERT INTO public.members VALUES ('acme', 1, 'admin');
INSERT INTO public.members VALUES ('acme', 2, 'editor');
INSERT INTO public.members VALUES ('acme', 3, 'member');
INSERT INTO public.members VALUES ('globex', 4, 'admin');
INSERT INTO public.orgs VALUES ('acme', 'Acme');
INSERT INTO public.orgs VALUES ('globex', 'Globex');
INSERT INTO public.projects VALUES ('acme', 'website', 'Website');
INSERT INTO public.projects VALUES ('globex', 'rocket', 'Rocket');
INSERT INTO public.user_features VALUES (1, 'beta');
INSERT INTO public.user_roles VALUES (1, 'Admin');
INSERT INTO public.user_roles VALUES (1, 'Manager');
INSERT INTO public.user_roles VALUES (2, 'User');
INSERT INTO public.user_roles VALUES (3, 'Manager');
INSERT INTO public.user_roles VALUES (3, 'User');
INSERT INTO public.user_roles VALUES (4, 'User');
INSERT INTO public.users VALUES (1, 1, 'Alice@Example.com', 'scrypt:1024:8:1:Eq1mZE5jLwcvqKirC-YPog:VMggFH5xwdooGrexWRJ9Zvz_f4gKfC8J0N_D-0e2Jwc', 1, 1, 1, 'Pro', '2027-01-07T06:58:04.793Z', 'HR', '1990-01-01');
INSERT INTO public.users VALUES (2, 1, 'Bob@Example.com', 'scrypt:1024:8:1:tNV2UCMAP6ZJiv6U7hgdEA:V5uhnFx1gdy5y5Zm-RqIfqF8lh3QG-MP7LSQM6rZeyE', 1, 0, 1, 'Free', NULL, 'IT', '2011-01-02');
INSERT INTO public.users VALUES (3, 2, 'Charlie@Example.com', 'scrypt:1024:8:1:XCahp6oYfCUUM_VZSIPUhA:22o-vQebH8MYKTuQIZZgAotsD2xz9Ic2kLeLOhdVXnY', 0, 0, 1, 'Premium', '2026-12-31T06:58:04.798Z', 'HR', '1985-01-01');
INSERT INTO public.users VALUES (4, 2, 'eve@Example.com', 'scrypt:1024:8:1:I8ABIV0uYysKobdVeZ_TwQ:I39aRiqv3o0FFhNrhZxbJl-BOAUsjLEZxLHyLBxdGt0', 1, 0, 0, 'Premium', '2027-02-01T06:58:04.801Z', 'Sales', '1995-01-01');
ALTER TABLE ONLY public.access_tokens
    ADD CONSTRAINT access_tokens_pkey PRIMARY KEY (key_hash);
ALTER TABLE ONLY public.api_keys
    ADD CONSTRAINT api_keys_pkey PRIMARY KEY (key_hash);
ALTER TABLE ONLY public.changes
    ADD CONSTRAINT changes_pkey PRIMARY KEY (id);
ALTER TABLE ONLY public.clients
    ADD CONSTRAINT clients_pkey PRIMARY KEY (id);
ALTER TABLE ONLY public.doc_shares
    ADD CONSTRAINT doc_shares_key PRIMARY KEY (doc_id, user_id);
ALTER TABLE ONLY public.docs
    ADD CONSTRAINT docs_pkey PRIMARY KEY (id);
ALTER TABLE ONLY public.entities
    ADD CONSTRAINT entities_pkey PRIMARY KEY (id);
ALTER TABLE ONLY public.folder_shares
    ADD CONSTRAINT folder_shares_key PRIMARY KEY (folder_id, user_id);
ALTER TABLE ONLY public.folders
    ADD CONSTRAINT folders_pkey PRIMARY KEY (id);
ALTER TABLE ONLY public.kysely_migration_lock
    ADD CONSTRAINT kysely_migration_lock_pkey PRIMARY KEY (id);
ALTER TABLE ONLY public.kysely_migration
    ADD CONSTRAINT kysely_migration_pkey PRIMARY KEY (name);
ALTER TABLE ONLY public.members
    ADD CONSTRAINT members_key PRIMARY KEY (org_id, user_id);
ALTER TABLE ONLY public.orgs
    ADD CONSTRAINT orgs_pkey PRIMARY KEY (id);
ALTER TABLE ONLY public.projects
    ADD CONSTRAINT projects_pkey PRIMARY KEY (id);
ALTER TABLE ONLY public.user_features
    ADD CONSTRAINT user_features_key PRIMARY KEY (user_id, feature);
ALTER TABLE ONLY public.user_roles
    ADD CONSTRAINT user_roles_key PRIMARY KEY (user_id, role);
ALTER TABLE ONLY public.users
    ADD CONSTRAINT users_pkey PRIMARY KEY (id);
CREATE INDEX doc_shares_by_user_id ON public.doc_shares USING btree (user_id, org_id);
CREATE INDEX docs_by_folder_id ON public.docs USING btree (folder_id);
CREATE INDEX docs_by_org_id ON public.docs USING btree (org_id, id);
CREATE INDEX docs_by_owner_id ON public.docs USING btree (owner_id);
CREATE INDEX entities_by_client ON public.entities USING btree (client_id, id);
CREATE INDEX folder_shares_by_user_id ON public.folder_shares USING btree (user_id, org_id);
CREATE INDEX folders_by_org_id ON public.folders USING btree (org_id, id);
CREATE INDEX folders_by_parent_id ON public.folders USING btree (parent_id);
CREATE INDEX folders_by_project_id ON public.folders USING btree (project_id);
CREATE INDEX members_by_user_id ON public.members USING btree (user_id);
CREATE INDEX projects_by_org_id ON public.projects USING btree (org_id, id);
CREATE UNIQUE INDEX users_by_email ON public.users USING btree (lower(email));
ALTER TABLE ONLY public.changes
    ADD CONSTRAINT changes_client_id_fkey FOREIGN KEY (client_id) REFERENCES public.clients(id);
ALTER TABLE ONLY public.changes
    ADD CONSTRAINT changes_entity_id_fkey FOREIGN KEY (entity_id) REFERENCES public.entities(id);
ALTER TABLE ONLY public.doc_shares
    ADD CONSTRAINT doc_shares_doc_id_fkey FOREIGN KEY (doc_id) REFERENCES public.docs(id) ON DELETE CASCADE;
ALTER TABLE ONLY public.doc_shares
    ADD CONSTRAINT doc_shares_member FOREIGN KEY (org_id, user_id) REFERENCES public.members(org_id, user_id) ON DELETE CASCADE;
ALTER TABLE ONLY public.doc_shares
    ADD CONSTRAINT doc_shares_org_id_fkey FOREIGN KEY (org_id) REFERENCES public.orgs(id) ON DELETE CASCADE;
ALTER TABLE ONLY public.docs
    ADD CONSTRAINT docs_folder_id_fkey FOREIGN KEY (folder_id) REFERENCES public.folders(id) ON DELETE CASCADE;
ALTER TABLE ONLY public.docs
    ADD CONSTRAINT docs_org_id_fkey FOREIGN KEY (org_id) REFERENCES public.orgs(id) ON DELETE CASCADE;
ALTER TABLE ONLY public.docs
    ADD CONSTRAINT docs_owner_id_fkey FOREIGN KEY (owner_id) REFERENCES public.users(id) ON DELETE SET NULL;
ALTER TABLE ONLY public.entities
    ADD CONSTRAINT entities_client_id_fkey FOREIGN KEY (client_id) REFERENCES public.clients(id);
ALTER TABLE ONLY public.folder_shares
    ADD CONSTRAINT folder_shares_folder_id_fkey FOREIGN KEY (folder_id) REFERENCES public.folders(id) ON DELETE CASCADE;
ALTER TABLE ONLY public.folder_shares
    ADD CONSTRAINT folder_shares_member FOREIGN KEY (org_id, user_id) REFERENCES public.members(org_id, user_id) ON DELETE CASCADE;
ALTER TABLE ONLY public.folder_shares
    ADD CONSTRAINT folder_shares_org_id_fkey FOREIGN KEY (org_id) REFERENCES public.orgs(id) ON DELETE CASCADE;
ALTER TABLE ONLY public.folders
    ADD CONSTRAINT folders_org_id_fkey FOREIGN KEY (org_id) REFERENCES public.orgs(id) ON DELETE CASCADE;
ALTER TABLE ONLY public.folders
    ADD CONSTRAINT folders_parent_id_fkey FOREIGN KEY (parent_id) REFERENCES public.folders(id) ON DELETE CASCADE;
ALTER TABLE ONLY public.folders
    ADD CONSTRAINT folders_project_id_fkey FOREIGN KEY (project_id) REFERENCES public.projects(id) ON DELETE CASCADE;
ALTER TABLE ONLY public.members
    ADD CONSTRAINT members_org_id_fkey FOREIGN KEY (org_id) REFERENCES public.orgs(id) ON DELETE CASCADE;
ALTER TABLE ONLY public.members
    ADD CONSTRAINT members_user_id_fkey FOREIGN KEY (user_id) REFERENCES public.users(id) ON DELETE CASCADE;
ALTER TABLE ONLY public.projects
    ADD CONSTRAINT projects_org_id_fkey FOREIGN KEY (org_id) REFERENCES public.orgs(id) ON DELETE CASCADE;
ALTER TABLE ONLY public.user_features
    ADD CONSTRAINT user_features_user_id_fkey FOREIGN KEY (user_id) REFERENCES public.users(id) ON DELETE CASCADE;
ALTER TABLE ONLY public.user_roles
    ADD CONSTRAINT user_roles_user_id_fkey FOREIGN KEY (user_id) REFERENCES public.users(id) ON DELETE CASCADE;
ALTER TABLE ONLY public.users
    ADD CONSTRAINT users_client_id_fkey FOREIGN KEY (client_id) REFERENCES public.clients(id);
