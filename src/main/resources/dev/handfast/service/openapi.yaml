openapi: 3.1.0
info:
  title: Handfast
  version: 0.2.0
  description: >-
    Moves money between accounts on different databases, all or nothing. Amounts are whole minor units, and digits in
    quotes are the same number. Every error is an RFC 9457 problem document with a stable `code`.
tags:
  - name: Accounts
  - name: Transfers
  - name: Holds
  - name: Events
  - name: Operations
paths:
  /accounts:
    get:
      tags: [Accounts]
      operationId: listAccounts
      summary: List the accounts of all shards in order of id, now or as a trial balance
      description: "With `Accept: text/csv`, a whole trial balance is streamed, for this moment unless `at` is given."
      parameters:
        - {name: at, in: query, description: "RFC 3339 with an offset, or a date for midnight UTC.", schema: {type: string}}
        - $ref: "#/components/parameters/After"
        - $ref: "#/components/parameters/Limit"
      responses:
        "200":
          description: "The page. It may be short or empty before the last."
          content:
            application/json: {schema: {$ref: "#/components/schemas/Accounts"}}
            text/csv: {schema: {type: string}}
        "400": {$ref: "#/components/responses/Invalid"}
        "503": {$ref: "#/components/responses/NotApplied"}
    post:
      tags: [Accounts]
      operationId: openAccount
      summary: Open an account
      requestBody:
        required: true
        content:
          application/json:
            schema: {$ref: "#/components/schemas/NewAccount"}
            examples:
              on shard a: {value: {id: 1, currency: EUR, openingBalance: 500}}
              on shard b: {value: {id: 1000001, currency: EUR}}
      responses:
        "200":
          description: It had been opened with the same values.
          content: {application/json: {schema: {$ref: "#/components/schemas/Account"}}}
        "201":
          description: Opened.
          content: {application/json: {schema: {$ref: "#/components/schemas/Account"}}}
        "400": {$ref: "#/components/responses/Invalid"}
        "409":
          description: "`account-exists`: the id has been opened with other values."
          content: {application/problem+json: {schema: {$ref: "#/components/schemas/Problem"}}}
        "413": {$ref: "#/components/responses/TooLarge"}
        "415": {$ref: "#/components/responses/Invalid"}
        "503": {$ref: "#/components/responses/NotApplied"}
        "504": {$ref: "#/components/responses/Unknown"}
  /accounts/bulk:
    post:
      tags: [Accounts]
      operationId: openAccountsInBulk
      summary: Open up to 5,000 accounts
      requestBody:
        required: true
        content:
          application/json:
            schema: {$ref: "#/components/schemas/NewAccounts"}
            example: {accounts: [{id: 2, currency: EUR}, {id: 3, currency: POINTS}]}
      responses:
        "200":
          description: "One result for each account, in order."
          content: {application/json: {schema: {$ref: "#/components/schemas/AccountResults"}}}
        "400": {$ref: "#/components/responses/Invalid"}
        "413": {$ref: "#/components/responses/TooLarge"}
        "415": {$ref: "#/components/responses/Invalid"}
        "503": {$ref: "#/components/responses/NotApplied"}
  /accounts/{id}:
    patch:
      tags: [Accounts]
      operationId: changeAccount
      summary: Freeze, reopen or close an account, or set its overdraft limit
      parameters:
        - $ref: "#/components/parameters/Account"
      requestBody:
        required: true
        content:
          application/json:
            schema: {$ref: "#/components/schemas/AccountPatch"}
            example: {status: FROZEN}
      responses:
        "200":
          description: "The account as it is now."
          content: {application/json: {schema: {$ref: "#/components/schemas/Account"}}}
        "400": {$ref: "#/components/responses/Invalid"}
        "404": {$ref: "#/components/responses/NotFound"}
        "409":
          description: "`account-not-empty` or `account-closed`."
          content: {application/problem+json: {schema: {$ref: "#/components/schemas/Problem"}}}
        "415": {$ref: "#/components/responses/Invalid"}
        "503": {$ref: "#/components/responses/NotApplied"}
        "504": {$ref: "#/components/responses/Unknown"}
    get:
      tags: [Accounts]
      operationId: getAccount
      summary: Read an account, now or as it was
      parameters:
        - {name: id, in: path, required: true, schema: {type: integer, format: int64}, example: 1}
        - {name: at, in: query, description: "RFC 3339 with an offset, or a date for midnight UTC.", schema: {type: string}}
      responses:
        "200":
          description: The account.
          content: {application/json: {schema: {$ref: "#/components/schemas/Account"}}}
        "400": {$ref: "#/components/responses/Invalid"}
        "404": {$ref: "#/components/responses/NotFound"}
        "503": {$ref: "#/components/responses/NotApplied"}
  /accounts/{id}/entries:
    get:
      tags: [Accounts]
      operationId: getStatement
      summary: Read a page of an account's statement
      description: "With `Accept: text/csv`, the whole selection is streamed."
      parameters:
        - {name: id, in: path, required: true, schema: {type: integer, format: int64}, example: 1}
        - name: after
          in: query
          description: The `next` of the page before, or any entry's `sequence`.
          schema: {type: integer, format: int64, minimum: 0, default: 0}
        - {name: limit, in: query, schema: {type: integer, minimum: 1, maximum: 1000, default: 100}}
        - {name: order, in: query, schema: {type: string, enum: [oldest, newest], default: oldest}}
        - {name: since, in: query, description: "Included. RFC 3339 with an offset, or a date for midnight UTC.", schema: {type: string}}
        - {name: until, in: query, description: Excluded. In the same forms., schema: {type: string}}
      responses:
        "200":
          description: The page.
          content:
            application/json: {schema: {$ref: "#/components/schemas/Statement"}}
            text/csv: {schema: {type: string}}
        "400": {$ref: "#/components/responses/Invalid"}
        "404": {$ref: "#/components/responses/NotFound"}
        "503": {$ref: "#/components/responses/NotApplied"}
  /accounts/{id}/changes:
    get:
      tags: [Accounts]
      operationId: listChanges
      summary: List who changed an account's status or limit, oldest first
      parameters:
        - $ref: "#/components/parameters/Account"
        - $ref: "#/components/parameters/After"
        - $ref: "#/components/parameters/Limit"
      responses:
        "200":
          description: "The page."
          content: {application/json: {schema: {$ref: "#/components/schemas/AccountChanges"}}}
        "400": {$ref: "#/components/responses/Invalid"}
        "404": {$ref: "#/components/responses/NotFound"}
        "503": {$ref: "#/components/responses/NotApplied"}
  /accounts/{id}/holds:
    get:
      tags: [Holds]
      operationId: listHolds
      summary: List an account's open holds, those that expire soonest first
      parameters:
        - $ref: "#/components/parameters/Account"
        - {name: after, in: query, description: The `next` of the page before., schema: {type: string}}
        - $ref: "#/components/parameters/Limit"
      responses:
        "200":
          description: "The page."
          content: {application/json: {schema: {$ref: "#/components/schemas/Holds"}}}
        "400": {$ref: "#/components/responses/Invalid"}
        "404": {$ref: "#/components/responses/NotFound"}
        "503": {$ref: "#/components/responses/NotApplied"}
  /holds:
    get:
      tags: [Holds]
      operationId: findHolds
      summary: Find holds by key or by metadata, oldest first
      description: Give `payer` and `key`, or one pair of metadata. While one may be in doubt, it answers 503 rather than none.
      parameters:
        - {name: payer, in: query, description: The account that the key belongs to., schema: {type: integer, format: int64}}
        - {name: key, in: query, schema: {type: string, minLength: 1, maxLength: 255}}
        - $ref: "#/components/parameters/Metadata"
        - {name: after, in: query, description: The `next` of the page before., schema: {type: string}}
        - $ref: "#/components/parameters/Limit"
      responses:
        "200":
          description: "The page."
          content: {application/json: {schema: {$ref: "#/components/schemas/Holds"}}}
        "400": {$ref: "#/components/responses/Invalid"}
        "503": {$ref: "#/components/responses/NotApplied"}
    post:
      tags: [Holds]
      operationId: placeHold
      summary: Reserve money for a payee
      parameters:
        - $ref: "#/components/parameters/Key"
      requestBody:
        required: true
        content:
          application/json:
            schema: {$ref: "#/components/schemas/NewHold"}
            example: {from: 1, to: 1000001, amount: 50, expiresInSeconds: 900}
      responses:
        "201":
          description: "The hold. A replay shows it as it is now."
          content: {application/json: {schema: {$ref: "#/components/schemas/Hold"}}}
        "202":
          description: "Decided and durable, and a shard has yet to apply it."
          content: {application/json: {schema: {$ref: "#/components/schemas/Hold"}}}
        "400": {$ref: "#/components/responses/Invalid"}
        "409": {$ref: "#/components/responses/InProgress"}
        "415": {$ref: "#/components/responses/Invalid"}
        "422":
          description: "The refusals of a transfer."
          content: {application/problem+json: {schema: {$ref: "#/components/schemas/Problem"}}}
        "503": {$ref: "#/components/responses/NotApplied"}
        "504": {$ref: "#/components/responses/Unknown"}
  /holds/{id}:
    get:
      tags: [Holds]
      operationId: getHold
      summary: Look up a hold
      parameters:
        - $ref: "#/components/parameters/Id"
      responses:
        "200":
          description: "The hold."
          content: {application/json: {schema: {$ref: "#/components/schemas/Hold"}}}
        "404": {$ref: "#/components/responses/NotFound"}
        "503": {$ref: "#/components/responses/NotApplied"}
  /holds/{id}/capture:
    post:
      tags: [Holds]
      operationId: captureHold
      summary: Pay some or all of a hold, and release or keep the rest
      parameters:
        - $ref: "#/components/parameters/Id"
        - $ref: "#/components/parameters/Key"
      requestBody:
        content:
          application/json:
            schema: {$ref: "#/components/schemas/Capture"}
            example: {amount: 40}
      responses:
        "201":
          description: "`COMMITTED`: durable and visible on every shard."
          content: {application/json: {schema: {$ref: "#/components/schemas/Transfer"}}}
        "202":
          description: "`COMMITTING`: the decision is durable, and a shard has yet to apply it."
          content: {application/json: {schema: {$ref: "#/components/schemas/Transfer"}}}
        "400": {$ref: "#/components/responses/Invalid"}
        "404": {$ref: "#/components/responses/NotFound"}
        "409": {$ref: "#/components/responses/InProgress"}
        "415": {$ref: "#/components/responses/Invalid"}
        "422":
          description: "`hold-exceeded`, `hold-ended`, or a refusal of a transfer, which leaves the hold open."
          content: {application/problem+json: {schema: {$ref: "#/components/schemas/Problem"}}}
        "503": {$ref: "#/components/responses/NotApplied"}
        "504": {$ref: "#/components/responses/Unknown"}
  /holds/{id}/release:
    post:
      tags: [Holds]
      operationId: releaseHold
      summary: Release a hold
      parameters:
        - $ref: "#/components/parameters/Id"
      responses:
        "200":
          description: "The hold, also if it had been released or has expired."
          content: {application/json: {schema: {$ref: "#/components/schemas/Hold"}}}
        "400": {$ref: "#/components/responses/Invalid"}
        "404": {$ref: "#/components/responses/NotFound"}
        "422":
          description: "`hold-ended`: it has been captured."
          content: {application/problem+json: {schema: {$ref: "#/components/schemas/Problem"}}}
        "503": {$ref: "#/components/responses/NotApplied"}
        "504": {$ref: "#/components/responses/Unknown"}
  /transfers:
    get:
      tags: [Transfers]
      operationId: findTransfers
      summary: Find transfers by key or by metadata, oldest first
      description: Give `payer` and `key`, or one pair of metadata. While one may be in doubt, it answers 503 rather than none.
      parameters:
        - {name: payer, in: query, description: The account that the key belongs to., schema: {type: integer, format: int64}}
        - {name: key, in: query, schema: {type: string, minLength: 1, maxLength: 255}}
        - $ref: "#/components/parameters/Metadata"
        - {name: after, in: query, description: The `next` of the page before., schema: {type: string}}
        - $ref: "#/components/parameters/Limit"
      responses:
        "200":
          description: "The page."
          content: {application/json: {schema: {$ref: "#/components/schemas/Transfers"}}}
        "400": {$ref: "#/components/responses/Invalid"}
        "503": {$ref: "#/components/responses/NotApplied"}
    post:
      tags: [Transfers]
      operationId: transfer
      summary: Move money
      description: A replay repeats the first outcome, with the header `Idempotent-Replayed`.
      parameters:
        - name: Idempotency-Key
          in: header
          description: Makes a retry safe. It belongs to the account that pays the first leg, and may be quoted.
          schema: {type: string, minLength: 1, maxLength: 255}
          example: rent-march
        - $ref: "#/components/parameters/DryRun"
      requestBody:
        required: true
        content:
          application/json:
            schema: {$ref: "#/components/schemas/NewTransfer"}
            examples:
              one leg: {value: {from: 1, to: 1000001, amount: 30, reference: rent}}
              several legs:
                value: {legs: [{from: 1, to: 1000001, amount: 30}, {from: 1000001, to: 1, amount: 5}]}
      responses:
        "200":
          description: "`WOULD_COMMIT`: a dry run, which stored nothing."
          content: {application/json: {schema: {$ref: "#/components/schemas/Transfer"}}}
        "201":
          description: "`COMMITTED`: durable and visible on every shard."
          content: {application/json: {schema: {$ref: "#/components/schemas/Transfer"}}}
        "202":
          description: "`COMMITTING`: the decision is durable, and a shard has yet to apply it."
          content: {application/json: {schema: {$ref: "#/components/schemas/Transfer"}}}
        "400": {$ref: "#/components/responses/Invalid"}
        "409":
          description: "`in-progress`: an earlier attempt with this key had not ended by the deadline."
          content: {application/problem+json: {schema: {$ref: "#/components/schemas/Problem"}}}
        "413": {$ref: "#/components/responses/TooLarge"}
        "415": {$ref: "#/components/responses/Invalid"}
        "422":
          description: >-
            Refused: `insufficient-funds`, `unknown-account`, `currency-mismatch`, `balance-overflow`,
            `account-frozen`, `account-receive-only`, `account-closed` or `key-reused`.
            `not-storable`: the encoding of a shard lacks a character of the key, the reference or the metadata.
          content: {application/problem+json: {schema: {$ref: "#/components/schemas/Problem"}}}
        "503": {$ref: "#/components/responses/NotApplied"}
        "504": {$ref: "#/components/responses/Unknown"}
  /transfers/bulk:
    post:
      tags: [Transfers]
      operationId: transferInBulk
      summary: Send up to 5,000 independent transfers
      description: The array may also be sent bare.
      parameters:
        - $ref: "#/components/parameters/DryRun"
      requestBody:
        required: true
        content:
          application/json:
            schema: {$ref: "#/components/schemas/Bulk"}
            example:
              transfers:
                - {key: pay-1, from: 1, to: 1000001, amount: 10}
                - {key: pay-2, from: 1, to: 1000001, amount: 20, reference: bonus}
      responses:
        "200":
          description: One result for each transfer, in order.
          content: {application/json: {schema: {$ref: "#/components/schemas/BulkResults"}}}
        "400": {$ref: "#/components/responses/Invalid"}
        "413": {$ref: "#/components/responses/TooLarge"}
        "415": {$ref: "#/components/responses/Invalid"}
        "503": {$ref: "#/components/responses/NotApplied"}
  /transfers/{id}:
    get:
      tags: [Transfers]
      operationId: getTransfer
      summary: Look up a transfer
      parameters:
        - {name: id, in: path, required: true, schema: {type: string}}
      responses:
        "200":
          description: The transfer, or the refusal that was stored under its key.
          content: {application/json: {schema: {$ref: "#/components/schemas/Transfer"}}}
        "404": {$ref: "#/components/responses/NotFound"}
        "503": {$ref: "#/components/responses/NotApplied"}
        "504": {$ref: "#/components/responses/Unknown"}
  /transfers/{id}/reversals:
    post:
      tags: [Transfers]
      operationId: reverseTransfer
      summary: Refund some or all of a transfer
      parameters:
        - $ref: "#/components/parameters/Id"
        - $ref: "#/components/parameters/Key"
      requestBody:
        content:
          application/json:
            schema: {$ref: "#/components/schemas/NewReversal"}
            example: {amount: 10, reference: returned}
      responses:
        "201":
          description: "`COMMITTED`: durable and visible on every shard."
          content: {application/json: {schema: {$ref: "#/components/schemas/Transfer"}}}
        "202":
          description: "`COMMITTING`: the decision is durable, and a shard has yet to apply it."
          content: {application/json: {schema: {$ref: "#/components/schemas/Transfer"}}}
        "400": {$ref: "#/components/responses/Invalid"}
        "404": {$ref: "#/components/responses/NotFound"}
        "409": {$ref: "#/components/responses/InProgress"}
        "415": {$ref: "#/components/responses/Invalid"}
        "422":
          description: "`reversal-exceeded`, `not-reversible`, or a refusal of a transfer."
          content: {application/problem+json: {schema: {$ref: "#/components/schemas/Problem"}}}
        "503": {$ref: "#/components/responses/NotApplied"}
        "504": {$ref: "#/components/responses/Unknown"}
    get:
      tags: [Transfers]
      operationId: listReversals
      summary: List a transfer's reversals, oldest first
      parameters:
        - $ref: "#/components/parameters/Id"
        - $ref: "#/components/parameters/After"
        - $ref: "#/components/parameters/Limit"
      responses:
        "200":
          description: "The page."
          content: {application/json: {schema: {$ref: "#/components/schemas/Reversals"}}}
        "400": {$ref: "#/components/responses/Invalid"}
        "404": {$ref: "#/components/responses/NotFound"}
        "503": {$ref: "#/components/responses/NotApplied"}
  /events:
    get:
      tags: [Events]
      operationId: readEvents
      summary: Follow the feed, which gives every event once
      parameters:
        - {name: after, in: query, description: "The `next` of the page before, or `now`. Without it, the oldest event that is kept comes first.", schema: {type: string}}
        - $ref: "#/components/parameters/Limit"
        - {name: wait, in: query, description: How many seconds to wait if there is no event yet., schema: {type: integer, minimum: 0, maximum: 60}}
      responses:
        "200":
          description: "The page."
          content: {application/json: {schema: {$ref: "#/components/schemas/Events"}}}
        "400": {$ref: "#/components/responses/Invalid"}
        "410":
          description: "`cursor-gone`: events after it were deleted, or a shard was restored. `next` goes on with what there is."
          content: {application/problem+json: {schema: {$ref: "#/components/schemas/Problem"}}}
        "503": {$ref: "#/components/responses/NotApplied"}
  /ops/in-doubt:
    get:
      tags: [Operations]
      operationId: listInDoubt
      summary: List what recovery has not been able to finish
      responses:
        "200":
          description: The list. Healthy transactions in flight are not on it.
          content: {application/json: {schema: {$ref: "#/components/schemas/InDoubt"}}}
  /ops/in-doubt/{id}/resolve:
    post:
      tags: [Operations]
      operationId: resolve
      summary: Decide a blocked transaction, acknowledge a damaged one, or write off a branch
      parameters:
        - {name: id, in: path, required: true, schema: {type: string}}
      requestBody:
        required: true
        content:
          application/json:
            schema: {$ref: "#/components/schemas/Ruling"}
            example: {outcome: ABORT, reason: The log's disk is lost and no client was told of success.}
      responses:
        "200":
          description: The ruling is on record.
          content: {application/json: {schema: {$ref: "#/components/schemas/Resolution"}}}
        "400": {$ref: "#/components/responses/Invalid"}
        "404": {$ref: "#/components/responses/NotFound"}
        "409":
          description: "`resolution-refused`: the outcome contradicts the log or a sibling branch, or might."
          content: {application/problem+json: {schema: {$ref: "#/components/schemas/Problem"}}}
  /ops/in-doubt/{id}/repair:
    post:
      tags: [Operations]
      operationId: repair
      summary: Put back what a shard has lost of a damaged transaction, and acknowledge it
      parameters:
        - {$ref: "#/components/parameters/Id"}
      requestBody:
        required: true
        content:
          application/json:
            schema: {type: object, required: [reason], properties: {reason: {type: string}}}
            example: {reason: Its branch was rolled back by hand.}
      responses:
        "200":
          description: It is whole again.
          content: {application/json: {schema: {$ref: "#/components/schemas/Repair"}}}
        "400": {$ref: "#/components/responses/Invalid"}
        "404": {$ref: "#/components/responses/NotFound"}
        "409":
          description: "`repair-refused`: it is not damaged, the log has no note of it, or an account is missing."
          content: {application/problem+json: {schema: {$ref: "#/components/schemas/Problem"}}}
        "503": {$ref: "#/components/responses/NotApplied"}
        "504": {$ref: "#/components/responses/AskAgain"}
  /ops/resolutions:
    get:
      tags: [Operations]
      operationId: listResolutions
      summary: List the operators' rulings, oldest first
      responses:
        "200":
          description: The record.
          content:
            application/json:
              schema:
                type: object
                properties:
                  resolutions: {type: array, items: {$ref: "#/components/schemas/Resolution"}}
  /ops/ranges:
    get:
      tags: [Operations]
      operationId: listRanges
      summary: Show which shard owns which account ids, as stored
      responses:
        "200":
          description: The ranges in ascending order.
          content:
            application/json:
              schema:
                type: object
                required: [ranges, differences]
                properties:
                  ranges:
                    type: array
                    items:
                      type: object
                      properties:
                        first: {type: integer, format: int64}
                        last: {type: integer, format: int64}
                        shard: {type: string}
                  differences:
                    type: array
                    description: Where this instance's settings ask for something else, and what to do.
                    items: {type: string}
        "503": {$ref: "#/components/responses/NotApplied"}
  /ops/shards:
    get:
      tags: [Operations]
      operationId: listShards
      summary: Show what each shard holds, and whether it can be retired
      responses:
        "200":
          description: Every database but the witnesses, by name.
          content:
            application/json:
              schema:
                type: object
                required: [shards]
                properties:
                  shards: {type: array, items: {$ref: "#/components/schemas/Shard"}}
  /ops/shards/{name}/retire:
    post:
      tags: [Operations]
      operationId: retireShard
      summary: Confirm that nothing needs a shard, and keep it from taking ids again
      parameters:
        - {name: name, in: path, required: true, schema: {type: string}}
      responses:
        "200":
          description: It is retired, and can be taken out of the settings.
          content: {application/json: {schema: {$ref: "#/components/schemas/Shard"}}}
        "404": {$ref: "#/components/responses/NotFound"}
        "409":
          description: "`retire-refused`, with what still needs it."
          content: {application/problem+json: {schema: {$ref: "#/components/schemas/Problem"}}}
        "503": {$ref: "#/components/responses/NotApplied"}
        "504": {$ref: "#/components/responses/AskAgain"}
  /ops/moves:
    post:
      tags: [Operations]
      operationId: startMove
      summary: Move some ids, with their accounts and history, to a shard
      requestBody:
        required: true
        content:
          application/json:
            schema:
              type: object
              required: [first, last, to]
              properties:
                first: {type: integer, format: int64, minimum: 0}
                last: {type: integer, format: int64, minimum: 0}
                to: {type: string}
            example: {first: 500000, last: 999999, to: c}
      responses:
        "202":
          description: The move is on record, and runs by itself.
          content: {application/json: {schema: {$ref: "#/components/schemas/Move"}}}
        "400": {$ref: "#/components/responses/Invalid"}
        "409":
          description: "`move-refused`, with the cause. Nothing has changed."
          content: {application/problem+json: {schema: {$ref: "#/components/schemas/Problem"}}}
        "503": {$ref: "#/components/responses/NotApplied"}
        "504": {$ref: "#/components/responses/AskAgain"}
    get:
      tags: [Operations]
      operationId: listMoves
      summary: List up to 200 moves, newest first, among them all that have work left
      responses:
        "200":
          description: The moves that the shards which answer know of.
          content:
            application/json:
              schema:
                type: object
                required: [moves]
                properties:
                  moves: {type: array, items: {$ref: "#/components/schemas/Move"}}
        "503": {$ref: "#/components/responses/NotApplied"}
  /ops/moves/{id}:
    parameters:
      - {name: id, in: path, required: true, schema: {type: string}}
    get:
      tags: [Operations]
      operationId: getMove
      summary: Show how far a move has got
      responses:
        "200":
          description: The move.
          content: {application/json: {schema: {$ref: "#/components/schemas/Move"}}}
        "404": {$ref: "#/components/responses/NotFound"}
        "503": {$ref: "#/components/responses/NotApplied"}
        "504": {$ref: "#/components/responses/AskAgain"}
    delete:
      tags: [Operations]
      operationId: cancelMove
      summary: Stop a move. What has moved stays moved
      responses:
        "200":
          description: The move, which is cancelled unless it was done.
          content: {application/json: {schema: {$ref: "#/components/schemas/Move"}}}
        "404": {$ref: "#/components/responses/NotFound"}
        "503": {$ref: "#/components/responses/NotApplied"}
        "504": {$ref: "#/components/responses/AskAgain"}
  /ops/audit:
    get:
      tags: [Operations]
      operationId: audit
      summary: Check the books of all shards at one moment
      parameters:
        - {name: limit, in: query, description: "The most problems to name, 100 unless given.", schema: {type: integer, minimum: 1, maximum: 1000}}
      responses:
        "200":
          description: The audit was done. `balanced` says what it found.
          content: {application/json: {schema: {$ref: "#/components/schemas/Audit"}}}
        "503": {$ref: "#/components/responses/NoCut"}
  /ops/checkpoints:
    post:
      tags: [Operations]
      operationId: takeCheckpoint
      summary: Mark one moment on every shard, to restore to by name or by time
      requestBody:
        required: true
        content:
          application/json:
            schema:
              type: object
              required: [name]
              properties:
                name: {type: string, pattern: "^[A-Za-z0-9][A-Za-z0-9_.:-]{0,62}$"}
                pauseMillis:
                  type: integer
                  minimum: 100
                  maximum: 30000
                  description: >-
                    Pauses commits across shards for this long, and makes the checkpoint `TIMED`. At most half of
                    `handfast.transaction-timeout`.
            example: {name: before-upgrade}
      responses:
        "201":
          description: Every shard has the checkpoint.
          content: {application/json: {schema: {$ref: "#/components/schemas/Checkpoint"}}}
        "400": {$ref: "#/components/responses/Invalid"}
        "409":
          description: "`checkpoint-exists`: the name has been used. `checkpoint-unsupported`: a shard cannot mark one."
          content: {application/problem+json: {schema: {$ref: "#/components/schemas/Problem"}}}
        "503":
          description: >-
            `not-applied`: a shard is down, holds a branch in doubt or has its receipts locked, or the shards' clocks
            share no time in the pause. `detail` says which.
          $ref: "#/components/responses/NoCut"
    get:
      tags: [Operations]
      operationId: listCheckpoints
      summary: List the last 1,000 checkpoints, newest first
      responses:
        "200":
          description: The list.
          content:
            application/json:
              schema:
                type: object
                properties:
                  checkpoints: {type: array, items: {$ref: "#/components/schemas/Checkpoint"}}
        "503": {$ref: "#/components/responses/NotApplied"}
security:
  - {}
  - bearer: []
components:
  securitySchemes:
    bearer:
      type: http
      scheme: bearer
      description: Needed once the service has tokens. A reader may only read. A payer may not force, change an account, or open one with a balance or an overdraft. The routes under /ops need the role operator, but a monitor may read the in-doubt list.
  parameters:
    Account: {name: id, in: path, required: true, schema: {type: integer, format: int64}, example: 1}
    Id: {name: id, in: path, required: true, schema: {type: string}}
    After: {name: after, in: query, description: The `next` of the page before., schema: {type: integer, format: int64, minimum: 0}}
    Limit: {name: limit, in: query, description: 100 unless given., schema: {type: integer, minimum: 1, maximum: 1000}}
    Metadata:
      name: metadata
      in: query
      description: "One pair, sent as `metadata.NAME=VALUE`."
      style: form
      explode: true
      schema: {type: object, additionalProperties: {type: string}, maxProperties: 1}
      example: {metadata.order: "1"}
    DryRun: {name: dryRun, in: query, description: Gives the answer and stores nothing., schema: {type: boolean}}
    Key:
      name: Idempotency-Key
      in: header
      description: Makes a retry safe. It belongs to a hold's payer, the hold that is captured, or the transfer that is reversed.
      schema: {type: string, minLength: 1, maxLength: 255}
      example: order-1
  responses:
    InProgress:
      description: "`in-progress`: an earlier attempt with this key had not ended by the deadline."
      content: {application/problem+json: {schema: {$ref: "#/components/schemas/Problem"}}}
    AskAgain:
      description: "`outcome-unknown`: it may have happened. Asking again is safe."
      content: {application/problem+json: {schema: {$ref: "#/components/schemas/Problem"}}}
    Invalid:
      description: "`invalid-request`: nothing happened. `detail` names the field or header, and the cause."
      content: {application/problem+json: {schema: {$ref: "#/components/schemas/Problem"}}}
    TooLarge:
      description: "`too-large`: the body has more than 4 MiB."
      content: {application/problem+json: {schema: {$ref: "#/components/schemas/Problem"}}}
    NotFound:
      description: "`not-found`."
      content: {application/problem+json: {schema: {$ref: "#/components/schemas/Problem"}}}
    NotApplied:
      description: "`not-applied`: this attempt changed nothing. Send it again after `Retry-After` seconds."
      content: {application/problem+json: {schema: {$ref: "#/components/schemas/Problem"}}}
    NoCut:
      description: "`not-applied`: a shard is down, or holds a branch that is in doubt. `detail` says which."
      content: {application/problem+json: {schema: {$ref: "#/components/schemas/Problem"}}}
    Unknown:
      description: "`outcome-unknown`: the change may have been made. Send the same request again to find out."
      content: {application/problem+json: {schema: {$ref: "#/components/schemas/Problem"}}}
  schemas:
    Metadata:
      type: object
      description: Names of 1 to 40 characters, with texts. It can never be changed or erased.
      maxProperties: 16
      additionalProperties: {type: string, maxLength: 255}
    Events:
      type: object
      required: [events, next, unreachable]
      properties:
        events:
          type: array
          items:
            type: object
            required: [id, type, time, by]
            properties:
              id: {type: string}
              type: {type: string, enum: [transfer.committed, hold.placed, hold.released, account.opened, account.changed]}
              time: {type: string, format: date-time}
              by: {type: string, description: The name of the token.}
              transfer: {$ref: "#/components/schemas/Transfer"}
              hold: {$ref: "#/components/schemas/Hold"}
              account: {$ref: "#/components/schemas/Account"}
        next: {type: string}
        unreachable: {type: array, description: The shards whose events may be delayed., items: {type: string}}
    Transfers:
      type: object
      required: [transfers, next]
      properties:
        transfers: {type: array, items: {$ref: "#/components/schemas/Transfer"}}
        next: {type: [string, "null"]}
    NewAccount:
      type: object
      required: [id, currency]
      properties:
        id: {type: integer, format: int64, description: Must be in a shard's range.}
        currency: {type: string, pattern: "^[A-Za-z][A-Za-z0-9]{2,11}$"}
        openingBalance: {type: integer, format: int64, default: 0}
        overdraftLimit: {type: integer, format: int64, minimum: 0, default: 0}
        metadata: {$ref: "#/components/schemas/Metadata"}
    Account:
      type: object
      required: [id, currency, balance, overdraftLimit, openingBalance]
      properties:
        id: {type: integer, format: int64}
        currency: {type: string}
        balance: {type: integer, format: int64}
        overdraftLimit: {type: integer, format: int64, description: How far below zero the balance may go.}
        openingBalance: {type: integer, format: int64}
        held: {type: integer, format: int64, description: The sum of its open holds. Absent with `at`.}
        available: {type: integer, format: int64, description: The balance less `held`. Absent with `at`.}
        status: {$ref: "#/components/schemas/AccountStatus"}
        metadata: {$ref: "#/components/schemas/Metadata"}
        at: {type: string, format: date-time, description: Only if asked for.}
        final: {type: boolean, description: "With `at`. False if that time has not come, and the answer may still change."}
    AccountStatus: {type: string, enum: [OPEN, RECEIVE_ONLY, FROZEN, CLOSED]}
    Accounts:
      type: object
      required: [accounts, next]
      properties:
        accounts: {type: array, items: {$ref: "#/components/schemas/Account"}}
        final: {type: boolean, description: "With `at`. False if that time has not come."}
        next: {type: [integer, "null"], format: int64}
    NewAccounts:
      type: object
      required: [accounts]
      properties:
        accounts: {type: array, maxItems: 5000, items: {$ref: "#/components/schemas/NewAccount"}}
    AccountResults:
      type: object
      required: [results]
      properties:
        results:
          type: array
          items:
            type: object
            required: [httpStatus]
            properties:
              httpStatus: {type: integer, description: What the account would have got on its own.}
              id: {type: integer, format: int64}
              code: {type: string}
              detail: {type: string}
    AccountPatch:
      type: object
      description: One of the two, or both.
      properties:
        status: {$ref: "#/components/schemas/AccountStatus"}
        overdraftLimit: {type: integer, format: int64, minimum: 0}
    AccountChanges:
      type: object
      required: [changes, next]
      properties:
        changes:
          type: array
          items:
            type: object
            properties:
              account: {type: integer, format: int64}
              sequence: {type: integer, format: int64, description: "It rises, with gaps."}
              status: {$ref: "#/components/schemas/AccountStatus"}
              overdraftLimit: {type: integer, format: int64}
              operator: {type: string}
              time: {type: string, format: date-time}
        next: {type: [integer, "null"], format: int64}
    NewHold:
      type: object
      required: [from, to, amount]
      properties:
        from: {type: integer, format: int64}
        to: {type: integer, format: int64}
        amount: {type: integer, format: int64, minimum: 1}
        reference: {type: string, maxLength: 255}
        metadata: {$ref: "#/components/schemas/Metadata"}
        expiresInSeconds: {type: integer, minimum: 1, maximum: 315619200, description: Without it the hold never expires.}
    Hold:
      type: object
      required: [id, status, from, to, amount, time]
      properties:
        id: {type: string}
        status: {type: string, enum: [HELD, CAPTURED, RELEASED, EXPIRED]}
        from: {type: integer, format: int64}
        to: {type: integer, format: int64}
        amount: {type: integer, format: int64}
        reference: {type: string}
        key: {type: string}
        time: {type: string, format: date-time}
        metadata: {$ref: "#/components/schemas/Metadata"}
        expiresAt: {type: [string, "null"], format: date-time}
        endedAt: {type: string, format: date-time}
        captured: {type: integer, format: int64, description: The sum of its captures.}
        transferId: {type: string, description: That of its latest capture.}
    Holds:
      type: object
      required: [holds, next]
      properties:
        holds: {type: array, items: {$ref: "#/components/schemas/Hold"}}
        next: {type: [string, "null"]}
    Capture:
      type: object
      additionalProperties: false
      properties:
        amount: {type: integer, format: int64, minimum: 1, description: All that is left of the hold if absent.}
        legs:
          type: array
          description: In place of `amount`.
          minItems: 1
          maxItems: 100
          items:
            type: object
            required: [to, amount]
            properties:
              to: {type: integer, format: int64, minimum: 0}
              amount: {type: integer, format: int64, minimum: 1}
        final: {type: boolean, default: true, description: False keeps the rest held.}
        metadata: {$ref: "#/components/schemas/Metadata"}
    NewReversal:
      type: object
      additionalProperties: false
      properties:
        amount: {type: integer, format: int64, minimum: 1, description: All that is left if absent. Only for one leg.}
        legs:
          type: array
          description: In place of `amount`.
          minItems: 1
          maxItems: 100
          items:
            type: object
            required: [leg, amount]
            properties:
              leg: {type: integer, format: int64, minimum: 0, description: Counts from 0.}
              amount: {type: integer, format: int64, minimum: 1}
        metadata: {$ref: "#/components/schemas/Metadata"}
        force: {type: boolean, default: false, description: Skips the checks of funds and freezes.}
        reference: {type: string, maxLength: 255}
    Reversals:
      type: object
      required: [reversals, next]
      properties:
        reversals:
          type: array
          items:
            type: object
            properties:
              id: {type: string}
              amount: {type: integer, format: int64}
              total: {type: integer, format: int64, description: "With the reversals before it. Like `amount`, absent if that would add currencies."}
              time: {type: string, format: date-time}
        next: {type: [integer, "null"], format: int64}
    Statement:
      type: object
      required: [entries, next]
      properties:
        entries: {type: array, items: {$ref: "#/components/schemas/Entry"}}
        final: {type: boolean, description: "With `until`. False if that time has not come, and more entries may follow."}
        next: {type: [integer, "null"], format: int64, description: "`after` for the next page; null on the last."}
    Entry:
      type: object
      properties:
        account: {type: integer, format: int64}
        sequence: {type: integer, format: int64, description: Counts the account's entries from 1.}
        transferId: {type: string}
        leg: {type: integer, description: Counts the transfer's legs from 0.}
        counterparty: {type: integer, format: int64}
        amount: {type: integer, format: int64, description: Negative if the account paid.}
        balance: {type: integer, format: int64, description: The balance after this entry.}
        reference: {type: [string, "null"]}
        time: {type: string, format: date-time}
    Leg:
      type: object
      required: [from, to, amount]
      properties:
        from: {type: integer, format: int64}
        to: {type: integer, format: int64}
        amount: {type: integer, format: int64, minimum: 1}
        reversed: {type: integer, format: int64, readOnly: true, description: "In a look-up, how much of it has been paid back, once the transfer has a reversal."}
    NewTransfer:
      type: object
      description: Either `from`, `to` and `amount`, or `legs`, which apply in order, all or none.
      properties:
        from: {type: integer, format: int64}
        to: {type: integer, format: int64}
        amount: {type: integer, format: int64, minimum: 1}
        legs: {type: array, minItems: 1, maxItems: 100, items: {$ref: "#/components/schemas/Leg"}}
        reference: {type: string, maxLength: 255}
        metadata: {$ref: "#/components/schemas/Metadata"}
        force: {type: boolean, default: false, description: Skips the checks of funds and freezes.}
    Transfer:
      type: object
      required: [legs, time]
      properties:
        id: {type: string, description: Absent only in a dry run.}
        status: {type: string, enum: [COMMITTED, COMMITTING, REFUSED, WOULD_COMMIT], description: Absent in the in-doubt list.}
        from: {type: integer, format: int64, description: Only if there is one leg.}
        to: {type: integer, format: int64, description: Only if there is one leg.}
        amount: {type: integer, format: int64, description: Only if there is one leg.}
        legs: {type: array, items: {$ref: "#/components/schemas/Leg"}}
        reference: {type: string}
        key: {type: string}
        time: {type: string, format: date-time}
        metadata: {$ref: "#/components/schemas/Metadata"}
        force: {type: boolean, description: Only if it was forced.}
        final: {type: boolean, description: "False on a capture that was to keep the rest held, and otherwise absent."}
        code: {type: string, description: Only if refused.}
        detail: {type: string, description: Only if refused.}
        hold: {type: string, description: The hold that it captures.}
        reverses: {type: string, description: The transfer that it reverses.}
        reversed: {type: integer, format: int64, description: "In a look-up, the sum of its reversals, if it has any and its legs have one currency."}
        reversals: {type: array, description: The ids of the first 100 of them., items: {type: string}}
    Bulk:
      type: object
      required: [transfers]
      properties:
        transfers:
          type: array
          maxItems: 5000
          items:
            allOf:
              - $ref: "#/components/schemas/NewTransfer"
              - type: object
                properties:
                  key: {type: string, minLength: 1, maxLength: 255}
    BulkResults:
      type: object
      required: [results]
      properties:
        results:
          type: array
          items:
            type: object
            required: [httpStatus, replayed]
            properties:
              httpStatus: {type: integer, description: What the transfer would have got on its own.}
              key: {type: string}
              id: {type: string}
              status: {type: string, enum: [COMMITTED, COMMITTING, WOULD_COMMIT]}
              code: {type: string}
              detail: {type: string}
              outcome: {type: string, description: As in a problem.}
              replayed: {type: boolean}
    InDoubt:
      type: object
      required: [transactions, unreachable, foreign]
      properties:
        transactions: {type: array, items: {$ref: "#/components/schemas/Transaction"}}
        unreachable:
          type: array
          description: Databases that could not be looked at, and may hold more.
          items: {type: string}
        foreign:
          type: array
          description: Prepared transactions of other software.
          items:
            type: object
            properties:
              database: {type: string}
              gid: {type: string}
              ageSeconds: {type: integer, format: int64}
    Transaction:
      type: object
      properties:
        id: {type: string}
        state: {type: string, enum: [COMMITTING, ABORTING, AWAITING_OUTER, BLOCKED, DAMAGED]}
        decision: {type: string, enum: [COMMIT, ABORT, UNKNOWN]}
        ageSeconds: {type: integer, format: int64}
        advice: {type: string}
        branches:
          type: array
          items:
            type: object
            properties:
              database: {type: string}
              state: {type: string, enum: [PREPARED, COMMITTED, ROLLED_BACK, ENDED, UNREACHABLE]}
              gid: {type: string, description: The name that the database itself shows.}
        allBranchesListed: {type: boolean, description: False if it may have had a branch that never prepared.}
        repairable: {type: boolean, description: "Whether it is damaged, and the log has what a repair needs."}
        transfers: {type: array, description: Empty if not known., items: {$ref: "#/components/schemas/Transfer"}}
        holds: {type: array, description: The holds that it places., items: {$ref: "#/components/schemas/Hold"}}
        accounts: {type: array, description: As far as known., items: {type: integer, format: int64}}
    Ruling:
      type: object
      required: [outcome, reason]
      properties:
        outcome: {type: string, enum: [COMMIT, ABORT]}
        reason: {type: string, minLength: 1, maxLength: 1000}
        participants:
          type: array
          description: The databases that it used. A commit needs them unless `allBranchesListed` is true.
          items: {type: string}
    Repair:
      type: object
      required: [id, entries, transfers, holds, warnings, resolution]
      properties:
        id: {type: string}
        entries: {type: integer, description: How many were added.}
        transfers: {type: array, items: {type: string}, description: The ids of those that lacked something.}
        holds: {type: array, items: {type: string}}
        warnings: {type: array, items: {type: string}, description: What a person should look into.}
        resolution: {$ref: "#/components/schemas/Resolution"}
    Resolution:
      type: object
      properties:
        id: {type: string}
        state: {type: string, description: What the transaction was listed as.}
        outcome: {type: string, enum: [COMMIT, ABORT]}
        operator: {type: string}
        reason: {type: string}
        writtenOff: {type: array, description: Databases whose branches were given up., items: {type: string}}
        time: {type: string, format: date-time}
    Audit:
      type: object
      required: [balanced, totals, problems, problemCount, accounts, transfers, pauseMillis]
      properties:
        balanced: {type: boolean}
        totals:
          type: object
          description: For each currency, the sums `balance` and `opening`. They can exceed 64 bits.
        problems: {type: array, description: The first 100., items: {type: string}}
        problemCount: {type: integer, format: int64}
        accounts: {type: integer, format: int64}
        transfers: {type: integer, format: int64, description: With the refusals that are stored under a key.}
        pauseMillis: {type: number, description: The longest pause of commits across shards.}
    Shard:
      type: object
      required: [name, retired]
      properties:
        name: {type: string}
        accounts: {type: [integer, "null"], format: int64, description: Null if it did not answer. An estimate above a million.}
        bytes: {type: [integer, "null"], format: int64}
        retired: {type: boolean}
        neededFor: {type: [string, "null"], description: "Why it cannot be retired, or null if it can."}
        events: {type: integer, format: int64, description: "In the answer to its retirement, how many events it still has."}
    Move:
      type: object
      required: [id, first, last, from, to, state, startedAt, accountsMoved, accountsTotal, percent, leftoversOn]
      properties:
        id: {type: string}
        first: {type: integer, format: int64}
        last: {type: integer, format: int64}
        from: {type: array, items: {type: string}}
        to: {type: string}
        state: {type: string, enum: [RUNNING, DONE, CANCELLED]}
        startedAt: {type: string, format: date-time}
        accountsMoved: {type: integer, format: int64}
        accountsTotal: {type: integer, format: int64, description: It grows if accounts are opened meanwhile.}
        percent: {type: integer, description: "Of the rows that there were at the start. It falls while they are added faster than copied."}
        secondsLeft: {type: [integer, "null"], format: int64, description: "At the pace so far, while it gains and waits for nothing."}
        waitingFor: {type: [string, "null"], description: Why it stands still.}
        leftoversOn: {type: array, items: {type: string}, description: The shards that have yet to remove the rows of a cancelled move.}
    Checkpoint:
      type: object
      required: [name, kind, time, restorePoints]
      properties:
        name: {type: string}
        kind:
          type: string
          enum: [NAMED, TIMED]
          description: Whether a restore takes the name or the time for its target.
        time:
          type: string
          format: date-time
          description: If `TIMED`, the time to restore to. If `NAMED`, only when it was asked for.
        restorePoints:
          type: object
          description: By shard, the position in its write-ahead log, or if `TIMED` the value for `recovery_target_time`.
    Problem:
      type: object
      required: [type, title, status, code, detail]
      properties:
        type: {type: string}
        title: {type: string}
        status: {type: integer}
        code: {type: string, description: Stable. Programs should go by this.}
        detail: {type: string}
        id: {type: string, description: The transfer to look up.}
        outcome: {type: string, enum: [COMMITTED, COMMITTING, REFUSED], description: "With `key-reused`, that of the earlier request, whose `id` is given."}
        next: {type: string, description: "With `cursor-gone`, the cursor to go on with."}
