/** A likely hole. */
export interface Finding {
  readonly title:
    | 'Any id will do'
    | 'The owner can be rewritten'
    | 'An open write'
    | 'A write that is not judged'
    | 'A list that is not checked'
    | 'A value that cannot occur'
    | 'A field that the schema lacks'
    | 'A field that no table has'
    | 'A hidden field is sent elsewhere'
    | 'Not guarded'
  readonly cause: string
  /** The rule to add, or the change to make. */
  readonly advice: string
}

export const quoted = (text: unknown): string => JSON.stringify(String(text))
