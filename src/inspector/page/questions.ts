// Commands that have an answer.

import { type Command, type Connection, freshNumber, type Reply } from "../protocol.js";

type Question = Extract<Command, { type: "view" | "inside" | "save" }>;
type Unticketed<Asked> = Asked extends Question ? Omit<Asked, "ticket"> : never;
type ReplyTo<Type> = Extract<Reply, { type: Type extends "save" ? "saved" : Type }>;

export class Questions {
  private readonly waiting = new Map<number, (reply: Reply) => void>();

  constructor(private readonly connection: Connection) {}

  ask<Asked extends Unticketed<Question>>(question: Asked): Promise<ReplyTo<Asked["type"]>> {
    const ticket = freshNumber();
    return new Promise((resolve) => {
      this.waiting.set(ticket, resolve as (reply: Reply) => void);
      this.connection.send({ ...question, ticket } as Question);
    });
  }

  take(reply: Reply): void {
    this.waiting.get(reply.ticket)?.(reply);
    this.waiting.delete(reply.ticket);
  }
}
