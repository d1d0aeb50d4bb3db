import type english from './languages/en.js';

/** A text for each of the language's plural categories. */
export type Plural = Partial<Record<Intl.LDMLPluralRule, string>> & { other: string };

type English = typeof english;

/** A language must have every text that English has, or the type check fails. */
export type Language = {
  [Section in keyof English]: {
    [Key in keyof English[Section]]: English[Section][Key] extends string ? string : Plural;
  };
};

export type Section = Exclude<keyof Language, 'language'>;
export type Texts = Language['frame'] & Language['common'] & Language['reader'] & Language['sender'] & Language['team'];
export type TextKey = keyof Texts;
