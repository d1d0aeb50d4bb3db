-- Who made a secret, and what they noted with it. These are in the clear, and last as long as the receipt.
alter table secrets
  add column creator      text,
  add column reference    text,
  add column notify_email text;

-- For `readonce takedown --creator`.
create index secrets_by_creator on secrets (creator) where creator is not null and ended_at is null;
