// What the manual's examples take for granted: the toolkit's names, and a small shop.
import type { R2Bucket as Bucket, D1Database } from '@cloudflare/workers-types'
import type * as Toolward from 'toolward'
import type * as ToolwardClient from 'toolward/client'
import type * as Signing from 'toolward/signing'
import type * as Upstream from 'toolward/upstream'
import type * as Valibot from 'valibot'

type Id = { order_id: string }
type Refund = Id & { dollars: number; notify: string[] }
type InShop<T, Rest extends unknown[] = []> = (
  db: D1Database,
  session: Session,
  id: string,
  ...rest: Rest
) => Promise<T>

declare global {
  const v: typeof Valibot
  const {
    after,
    budget,
    contract,
    d1,
    kv,
    lookUp,
    once,
    opaqueCredentials,
    ownRows,
    policy,
    recalled,
    record,
    versioned,
    readFirst,
    reads,
    refuse,
  }: typeof Toolward
  const {
    remember,
    repeats,
    resource,
    rule,
    scoped,
    seen,
    toolWorker,
    ui,
    upgradeFrom,
    viewKit,
  }: typeof Toolward
  const { Client, toolChoice }: typeof ToolwardClient
  const { callSigner }: typeof Signing
  const { importContract, mcpServer, proxyWorker, wrappedResource }: typeof Upstream
  type Guard<Args> = Toolward.Guard<Args>
  type Rule<Facts> = Toolward.Rule<Facts>
  type Ref<T> = Toolward.Ref<T>
  type Session = Toolward.Session
  type R2Bucket = Bucket

  type Order = Id & { owner: string; email: string; total: number; placed: string }
  const Order: Valibot.GenericSchema<Order>
  const Ticket: Valibot.GenericSchema<{ phone: string; internal_note: string }>
  const basics: { name: string; description: string; scopes: string[]; risk: 'read' }
  const versions: { '1.0.0': { input: Valibot.GenericSchema<Id>; output: typeof Order } }
  const getOrder: Toolward.Contract<Id, Order, Id, Order>
  const sendRefund: Toolward.Contract<Refund, Order, Refund, Order>
  const order: Toolward.Resource<string, Order>
  const run: () => Order
  const orderVersion: InShop<number | undefined>
  const findOrder: InShop<{ order: Order; version: number } | undefined>
  const describeCancellation: InShop<string>
  const cancel: InShop<Order, [Toolward.Version | undefined]>
  const desk: { tools: { create_ticket: Parameters<typeof importContract>[0] } }
  const getTicket: ReturnType<typeof importContract>

  const url: string
  const token: string
  const user: ToolwardClient.Client
  const privateKey: Parameters<typeof callSigner>[0]
  const completion: object
  const messages: object[]
}
