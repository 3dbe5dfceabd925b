(** Terms: expressions as data. Two are the same if they multiply out alike. *)

From Coq Require Import Bool Lia Lra FunctionalExtensionality Classical Nnat QArith Qreals Ring_polynom.
From Bignums Require Import BigQ.
Open Scope R_scope.
Open Scope bool_scope.
Set Bullet Behavior "Strict Subproofs".

Ltac split_tests := repeat match goal with H : _ && _ = true |- _ => apply andb_prop in H; destruct H end.

(* The kernel does the computation, once, at Qed. *)
Ltac computed := vm_cast_no_check (eq_refl true).

Definition every n (test : nat -> bool) := forallb test (seq 0 n).
Lemma every_spec {n test} : every n test = true -> forall i, (i < n)%nat -> test i = true.
Proof. intros H i Hi. apply (proj1 (forallb_forall _ _) H), in_seq. lia. Qed.
Lemma all_spec {A} {test : A -> bool} {l} : forallb test l = true -> forall a, In a l -> test a = true.
Proof. apply forallb_forall. Qed.

Lemma total_ext n f g : (forall i, (i < n)%nat -> f i = g i) -> total n f = total n g.
Proof. induction n; simpl; intros H; auto. rewrite IHn, H; auto. Qed.
Lemma total_le n f g : (forall i, (i < n)%nat -> f i <= g i) -> total n f <= total n g.
Proof. induction n; simpl; intros H. lra. apply Rplus_le_compat; auto. Qed.
Lemma total_plus n f g : total n (fun i => f i + g i) = total n f + total n g.
Proof. induction n; simpl; lra. Qed.
Lemma total_scale n c f : total n (fun i => c * f i) = c * total n f.
Proof. induction n; simpl. ring. rewrite IHn. ring. Qed.
Lemma total_zero n f : (forall i, (i < n)%nat -> f i = 0) -> total n f = 0.
Proof. induction n; simpl; intros H; auto. rewrite IHn, H; auto. ring. Qed.
Lemma total_swap n m (f : nat -> nat -> R) :
  total n (fun i => total m (fun j => f i j)) = total m (fun j => total n (fun i => f i j)).
Proof. induction n; simpl. now rewrite total_zero. now rewrite total_plus, IHn. Qed.
Lemma total_identity n i v : (i < n)%nat -> total n (fun j => identity_array i j * v j) = v i.
Proof.
  induction n; intros H. lia. simpl. unfold identity_array at 2. destruct (Nat.eqb_spec i n).
  - rewrite total_zero. subst; ring. intros j Hj. unfold identity_array. destruct (Nat.eqb_spec i j). lia. ring.
  - rewrite IHn by lia. ring.
Qed.

Definition frac (p : bigZ) (q : bigN) : bigQ := BigQ.Qq p q.
Arguments frac p%bigZ q%bigN.
Definition value (q : bigQ) : R := Q2R (BigQ.to_Q q).
Lemma value_0 : value 0%bigQ = 0. Proof. change (0 * / 1 = 0). field. Qed.
Lemma value_1 : value 1%bigQ = 1. Proof. change (1 * / 1 = 1). field. Qed.
Lemma value_add a b : value (BigQ.add_norm a b) = value a + value b.
Proof. unfold value. rewrite <- Q2R_plus. apply Qeq_eqR, BigQ.spec_add_norm. Qed.
Lemma value_sub a b : value (BigQ.sub_norm a b) = value a - value b.
Proof. unfold value. rewrite <- Q2R_minus. apply Qeq_eqR, BigQ.spec_sub_norm. Qed.
Lemma value_mul a b : value (BigQ.mul_norm a b) = value a * value b.
Proof. unfold value. rewrite <- Q2R_mult. apply Qeq_eqR, BigQ.spec_mul_norm. Qed.
Lemma value_opp a : value (BigQ.opp a) = - value a.
Proof. unfold value. rewrite <- Q2R_opp. apply Qeq_eqR, BigQ.spec_opp. Qed.
Lemma value_inv a : value (BigQ.inv a) = / value a.
Proof.
  unfold value. rewrite (Qeq_eqR _ _ (BigQ.spec_inv a)). destruct (Qeq_dec (BigQ.to_Q a) 0) as [E|E].
  - rewrite (Qeq_eqR (/ BigQ.to_Q a) 0), (Qeq_eqR _ _ E), RMicromega.Q2R_0, Rinv_0; auto. now rewrite E.
  - now apply Q2R_inv.
Qed.
Lemma value_compare a b :
  match BigQ.compare a b with Eq => value a = value b | Lt => value a < value b | Gt => value b < value a end.
Proof.
  rewrite BigQ.spec_compare. destruct (Qcompare_spec (BigQ.to_Q a) (BigQ.to_Q b)).
  now apply Qeq_eqR. now apply Qlt_Rlt. now apply Qlt_Rlt.
Qed.

Inductive relation := Less | AtMost | Equal | Unequal.
Definition related r (a b : R) :=
  match r with Less => a < b | AtMost => a <= b | Equal => a = b | Unequal => a <> b end.
Definition compares r a b :=
  match r, BigQ.compare a b with
  | (Less | AtMost | Unequal), Lt | (AtMost | Equal), Eq | Unequal, Gt => true
  | _, _ => false
  end.
Lemma compares_spec {r a b} : compares r a b = true -> related r (value a) (value b).
Proof. unfold compares. generalize (value_compare a b). destruct r, (BigQ.compare a b); simpl; try easy; lra. Qed.
Arguments compares : simpl never.
Arguments value : simpl never.

(* A Lit evaluates to the very numeral that the first page has. A Num is quicker to read and to compute with. *)
Inductive function := Inv | Exp | Ln | Sqrt | Sin | Cos | Atan.
Inductive term :=
  | Var (j : nat) | Lit (q : Q) | Num (q : bigQ) | Pi
  | Add (a b : term) | Mul (a b : term) | Neg (a : term) | Pow (a : term) (k : nat) | App (f : function) (a : term).
Arguments Lit q%Q.
Arguments Num q%bigQ.
Definition Sub a b := Add a (Neg b).
Definition meaning f :=
  match f with Inv => Rinv | Exp => exp | Ln => ln | Sqrt => sqrt | Sin => sin | Cos => cos | Atan => atan end.
Definition numeral (q : Q) := match Qden q with xH => IZR (Qnum q) | _ => Q2R q end.
Fixpoint eval t (x : point) : R :=
  match t with
  | Var j => x j | Lit q => numeral q | Num q => value q | Pi => PI
  | Add a b => eval a x + eval b x | Mul a b => eval a x * eval b x | Neg a => - eval a x
  | Pow a k => eval a x ^ k | App f a => meaning f (eval a x)
  end.
Strategy expand [eval meaning numeral].
Lemma numeral_value q : numeral q = value (BigQ.of_Q q).
Proof.
  unfold value. rewrite (Qeq_eqR _ _ (BigQ.spec_of_Q q)). destruct q as [p []]; auto. unfold numeral, Q2R; simpl. field.
Qed.

Definition item (ts : list term) k := nth k ts (Lit 0).
Definition field_of ts : vector_field := fun x => vector (map (fun t => eval t x) ts).
Lemma field_item ts x i : field_of ts x i = eval (item ts i) x.
Proof. exact (map_nth (fun t => eval t x) ts (Lit 0) i). Qed.
Fixpoint Total n (f : nat -> term) := match n with O => Lit 0 | S k => Add (Total k f) (f k) end.
Lemma eval_total n f x : eval (Total n f) x = total n (fun k => eval (f k) x).
Proof. induction n; simpl; now rewrite ?IHn. Qed.

Fixpoint uses (chosen : nat -> bool) t :=
  match t with
  | Var j => chosen j
  | Add a b | Mul a b => if uses chosen a then true else uses chosen b
  | Neg a | Pow a _ | App _ a => uses chosen a
  | _ => false
  end.
Definition varies := uses (fun _ => true).
Lemma unused chosen t x y : uses chosen t = false -> (forall j, chosen j = false -> x j = y j) -> eval t x = eval t y.
Proof.
  intros H E. induction t; simpl in *; auto; try (now rewrite IHt);
    destruct (uses chosen t1); try easy; now rewrite IHt1, IHt2.
Qed.
Lemma constant t x y : varies t = false -> eval t x = eval t y.
Proof. intros H. now apply (unused _ _ _ _ H). Qed.

Fixpoint put (values : nat -> term) t :=
  match t with
  | Var j => values j | Add a b => Add (put values a) (put values b) | Mul a b => Mul (put values a) (put values b)
  | Neg a => Neg (put values a) | Pow a k => Pow (put values a) k | App f a => App f (put values a) | _ => t
  end.
Lemma eval_put ts t x : eval (put (item ts) t) x = eval t (field_of ts x).
Proof. induction t; simpl; rewrite ?field_item; congruence. Qed.

(* The value of a term that is plainly rational. *)
Definition special f q : option bigQ :=
  match f with
  | Inv => Some (BigQ.inv q)
  | Exp | Cos => if compares Equal q 0%bigQ then Some 1%bigQ else None
  | Sin | Atan | Sqrt => if compares Equal q 0%bigQ then Some 0%bigQ else None
  | Ln => if compares Equal q 1%bigQ then Some 0%bigQ else None
  end.
Fixpoint raised q k := match k with O => 1%bigQ | S k => BigQ.mul_norm q (raised q k) end.
Fixpoint rational t : option bigQ :=
  match t with
  | Var _ | Pi => None | Lit q => Some (BigQ.of_Q q) | Num q => Some q
  | Add a b => match rational a, rational b with Some p, Some q => Some (BigQ.add_norm p q) | _, _ => None end
  | Mul a b =>
    match rational a, rational b with
    | Some p, Some q => Some (BigQ.mul_norm p q)
    | Some p, None | None, Some p => if compares Equal p 0%bigQ then Some p else None
    | None, None => None
    end
  | Neg a => option_map BigQ.opp (rational a)
  | Pow a k => option_map (fun q => raised q k) (rational a)
  | App f a => match rational a with Some q => special f q | None => None end
  end.
Lemma rational_spec t x : match rational t with Some q => eval t x = value q | None => True end.
Proof.
  induction t; simpl; auto using numeral_value.
  - destruct (rational t1), (rational t2); auto. rewrite value_add; congruence.
  - destruct (rational t1) as [p|], (rational t2) as [q|]; auto. rewrite value_mul; congruence.
    all: destruct (compares _ _ _) eqn:E; auto; apply compares_spec in E; simpl in E.
    all: rewrite ?IHt1, ?IHt2, E, value_0; ring.
  - destruct (rational t); simpl; auto. rewrite value_opp; congruence.
  - destruct (rational t); simpl; auto. rewrite IHt. induction k; simpl; now rewrite ?value_1, ?value_mul, ?IHk.
  - destruct (rational t); auto. rewrite IHt. destruct f; simpl. now rewrite value_inv.
    all: destruct (compares _ _ _) eqn:E; auto; rewrite (compares_spec E), ?value_0, ?value_1.
    all: auto using exp_0, ln_1, sqrt_0, sin_0, cos_0, atan_0.
Qed.

Scheme Equality for function.
Fixpoint alike s t :=
  match s, t with
  | Var i, Var j => Nat.eqb i j | Lit p, Lit q => Qeq_bool p q | Num p, Num q => compares Equal p q | Pi, Pi => true
  | Add a b, Add c d | Mul a b, Mul c d => if alike a c then alike b d else false
  | Neg a, Neg b => alike a b
  | Pow a k, Pow b l => if Nat.eqb k l then alike a b else false
  | App f a, App g b => if function_beq f g then alike a b else false
  | _, _ => false
  end.
Lemma alike_spec s : forall t x, alike s t = true -> eval s x = eval t x.
Proof.
  induction s; destruct t; simpl; intros x H; try easy.
  - apply Nat.eqb_eq in H. now subst.
  - rewrite !numeral_value. apply Qeq_eqR. rewrite !BigQ.spec_of_Q. now apply Qeq_bool_eq.
  - exact (compares_spec H).
  - destruct (alike s1 t1) eqn:E; try easy. f_equal; auto.
  - destruct (alike s1 t1) eqn:E; try easy. f_equal; auto.
  - f_equal; auto.
  - destruct (Nat.eqb_spec k k0); try easy. f_equal; auto.
  - destruct (function_beq f f0) eqn:E; try easy. apply internal_function_dec_bl in E. subst. f_equal; auto.
Qed.
Fixpoint place t ts :=
  match ts with [] => None | s :: rest => if alike t s then Some O else option_map S (place t rest) end.
Lemma place_spec t x ts : forall k, place t ts = Some k -> eval t x = eval (item ts k) x.
Proof.
  induction ts; simpl; intros k H. easy. destruct (alike t a) eqn:E.
  - inversion H. now apply alike_spec.
  - destruct (place t ts); inversion H. now apply IHts.
Qed.

(* The atoms of a term are its variables and functions, in which it is a polynomial. *)
Fixpoint atoms t found :=
  match t with
  | Lit _ | Num _ => found
  | Add a b | Mul a b => atoms a (atoms b found)
  | Neg a | Pow a _ => atoms a found
  | _ => if place t found then found else t :: found
  end.
Definition both {A} (f : A -> A -> A) a b := match a, b with Some p, Some q => Some (f p q) | _, _ => None end.
Definition atom_polynomial table t :=
  match rational t with
  | Some q => Some (PEc q)
  | None => option_map (fun k => PEX bigQ (Pos.of_succ_nat k)) (place t table)
  end.
Fixpoint polynomial table t : option (PExpr bigQ) :=
  match t with
  | Add a b => both (@PEadd _) (polynomial table a) (polynomial table b)
  | Mul a b => both (@PEmul _) (polynomial table a) (polynomial table b)
  | Neg a => option_map (@PEopp _) (polynomial table a)
  | Pow a k => option_map (fun p => PEpow p (N.of_nat k)) (polynomial table a)
  | _ => atom_polynomial table t
  end.
Definition polynomial_value := PEeval 0 1 Rplus Rmult Rminus Ropp value N.to_nat pow.
Lemma nth_positive k : forall l : list R, BinList.nth 0 (Pos.of_succ_nat k) l = nth k l 0.
Proof.
  assert (E : forall p (l : list R), BinList.nth 0 (Pos.succ p) l = BinList.nth 0 p (tl l)).
  { induction p; intros l; simpl; rewrite ?IHp, ?BinList.jump_succ; simpl; now rewrite ?BinList.jump_tl. }
  induction k; intros l; simpl Pos.of_succ_nat. now destruct l. rewrite E, IHk. now destruct l, k.
Qed.
Lemma polynomial_spec table x t :
  match polynomial table t with
  | Some p => eval t x = polynomial_value (map (fun a => eval a x) table) p
  | None => True
  end.
Proof.
  assert (A : forall t, match atom_polynomial table t with
    | Some p => eval t x = polynomial_value (map (fun a => eval a x) table) p | None => True end).
  { intros s. unfold atom_polynomial. generalize (rational_spec s x). destruct (rational s); auto. intros _.
    destruct (place s table) eqn:E; simpl; auto. rewrite nth_positive, (place_spec _ x _ _ E).
    symmetry. apply field_item. }
  induction t; try apply A; simpl.
  1-2: destruct (polynomial table t1), (polynomial table t2); simpl; auto; now rewrite IHt1, IHt2.
  all: destruct (polynomial table t); simpl; auto; now rewrite IHt, ?Nat2N.id.
Qed.
Definition normal := norm_subst 0%bigQ 1%bigQ BigQ.add_norm BigQ.mul_norm BigQ.sub_norm BigQ.opp (compares Equal)
  (triv_div 0%bigQ 1%bigQ (compares Equal)) O [].
Definition same s t :=
  if alike s t then true else
  let table := atoms s (atoms t []) in
  match polynomial table s, polynomial table t with
  | Some p, Some q => Peq (compares Equal) (normal p) (normal q)
  | _, _ => false
  end.
Lemma same_spec {s t} : same s t = true -> forall x, eval s x = eval t x.
Proof.
  unfold same. intros H x. destruct (alike s t) eqn:E. now apply alike_spec.
  set (table := atoms s _) in H. generalize (polynomial_spec table x s) (polynomial_spec table x t).
  destruct (polynomial table s), (polynomial table t); try easy. intros -> ->.
  pose proof (Eq_ext Rplus Rmult Ropp) as X. pose proof (Rth_ARth (Eqsth R) X RTheory) as T.
  pose proof (mkmorph 0 1 Rplus Rmult Rminus Ropp eq _ _ _ _ _ _ (compares Equal) value
    value_0 value_1 value_add value_sub value_mul value_opp (@compares_spec Equal)) as M.
  exact (ring_correct (Eqsth R) X T M R_power_theory (triv_div_th (Eqsth R) X T M) O _ [] _ _ I H).
Qed.

Inductive fact := Fact (r : relation) (a b : term).
Definition holds (f : fact) x := let (r, a, b) := f in related r (eval a x) (eval b x).
Definition all_hold fs x := fold_right (fun f rest => holds f x /\ rest) True fs.
Definition kind (f : fact) := let (r, _, _) := f in r.
Definition gap (f : fact) := let (_, a, b) := f in Sub b a.
Definition negated (f : fact) := let (r, a, b) := f in
  Fact match r with Less => AtMost | AtMost => Less | Equal => Unequal | Unequal => Equal end b a.
Definition chosen_fact fs k := nth k fs (Fact AtMost (Lit 0) (Lit 0)).
Lemma holds_gap f x : holds f x <-> related (kind f) 0 (eval (gap f) x).
Proof. destruct f as [[] a b]; simpl; lra. Qed.
Lemma holds_negated f x : holds (negated f) x <-> ~ holds f x.
Proof. destruct f as [[] a b]; simpl; lra. Qed.
Lemma all_hold_in fs x : all_hold fs x <-> forall f, In f fs -> holds f x.
Proof. induction fs; simpl. tauto. rewrite IHfs. split. intros [] f [<-|]; auto. auto. Qed.
Lemma chosen_holds fs x k : all_hold fs x -> holds (chosen_fact fs k) x.
Proof. revert k. induction fs; intros [|k] H; try apply Rle_refl. apply H. apply IHfs, H. Qed.
